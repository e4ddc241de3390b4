#include "run/task_list.hpp"

#include <utility>

#include "run/journal.hpp"
#include "run/parallel.hpp"
#include "run/task_sharing.hpp"

namespace pf {
namespace {

/// A list inside a task is part of that task, and is neither journalled nor shared.
thread_local bool inside_task = false;

std::string run_one(const std::function<Value(std::size_t)>& task, std::size_t index) {
  struct Inside {
    bool was = std::exchange(inside_task, true);
    ~Inside() { inside_task = was; }
  } const inside;
  return to_json(task(index), JsonLayout::one_line);
}

}  // namespace

std::vector<Value> run_tasks(const Run& run, std::size_t count, const std::function<Value(std::size_t)>& task) {
  Journal* const journal = inside_task ? nullptr : run.journal();
  const std::size_t first = journal != nullptr ? journal->number_tasks(count) : 0;
  TaskList list{.run = run, .texts = Names(count), .compute = [&](std::size_t index) { return run_one(task, index); }};
  list.finish = [&](std::size_t index, std::string text) {
    if (journal != nullptr && !run.stop_requested()) journal->append(first + index, text);
    list.texts[index] = std::move(text);
  };
  for (std::size_t index = 0; journal != nullptr && index < count; ++index)
    list.texts[index] = journal->take(first + index);
  if (!inside_task && run.sharing() != nullptr && count > 0) run.sharing()->share(list);

  // Every result goes through its text, so that a resumed or shared run sees exactly what a plain one does.
  std::vector<Value> results(count);
  parallel_for(count, [&](std::size_t index) {
    if (list.texts[index].empty()) list.finish(index, list.compute(index));
    results[index] = parse_json(list.texts[index], "task");
  });
  return results;
}

}  // namespace pf
