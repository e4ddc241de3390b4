#include <atomic>
#include <catch2/catch.hpp>

#include "core/error.hpp"
#include "run/journal.hpp"
#include "run/parallel.hpp"
#include "run/task_list.hpp"
#include "tests/support/scratch.hpp"

namespace pf {

TEST_CASE("the first failing task's error is the one reported") {
  const auto task = [](std::size_t index) {
    if (index >= 3) throw InputError("task {}", index);
  };
  CHECK_THROWS_WITH(parallel_for(50, task), "task 3");
}

TEST_CASE("a journal spares the tasks that finished, but not damaged ones or those of other work") {
  const test::Scratch scratch;
  const Path path = scratch / "journal";
  const auto tasks_run = [&](const std::string& work) {
    Journal journal(path, work);
    std::atomic<int> count = 0;
    for (const double factor : {0.1, 0.7}) {
      const auto results = run_tasks(Run().with_journal(&journal), 3, [&](std::size_t index) {
        ++count;
        return Value(factor * static_cast<double>(index));
      });
      CHECK(results[2].number() == factor * 2);
    }
    return count.load();
  };
  CHECK(tasks_run("a") == 6);
  CHECK(tasks_run("a") == 0);
  std::filesystem::resize_file(path, std::filesystem::file_size(path) - 2);
  CHECK(tasks_run("a") == 1);
  CHECK(tasks_run("b") == 6);
}

}  // namespace pf
