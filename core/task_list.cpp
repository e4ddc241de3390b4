#include "core/task_list.hpp"

#include <cstdio>
#include <map>
#include <memory>
#include <mutex>
#include <utility>

#include "core/error.hpp"
#include "core/json.hpp"
#include "core/parallel.hpp"
#include "core/stop.hpp"

namespace pf {
namespace {

/// The file is the fingerprint, then a line "CHECKSUM TASK JSON" for each task, numbered through all the lists.
struct Log {
  Path path;
  std::map<std::size_t, std::string> finished;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file{nullptr, std::fclose};
  std::size_t next_task = 0;
  std::size_t resumed = 0;
  bool holds_nothing = true;
  std::mutex mutex;

  void append(std::size_t task, const std::string& json) {
    const std::string line = fmt::format("{} {}", task, json);
    const std::lock_guard lock(mutex);
    if (!file) return;
    holds_nothing = false;
    std::fputs((checksum(line) + " " + line).c_str(), file.get());
    std::fflush(file.get());
  }
};

std::unique_ptr<Log> open_log;
TaskSharing* other_processes = nullptr;
thread_local bool inside_task = false;

std::string run_one(const std::function<Value(std::size_t)>& task, std::size_t index) {
  struct Inside {
    bool was = std::exchange(inside_task, true);
    ~Inside() { inside_task = was; }
  } const inside;
  return to_json(task(index), JsonLayout::one_line);
}

}  // namespace

std::vector<Value> run_tasks(std::size_t count, const std::function<Value(std::size_t)>& task) {
  Log* const log = inside_task ? nullptr : open_log.get();
  const std::size_t first = log != nullptr ? std::exchange(log->next_task, log->next_task + count) : 0;
  TaskList list{.texts = Names(count), .run = [&](std::size_t index) { return run_one(task, index); }};
  list.finish = [&](std::size_t index, std::string text) {
    if (log != nullptr && !stop_requested()) log->append(first + index, text);
    list.texts[index] = std::move(text);
  };
  for (std::size_t index = 0; log != nullptr && index < count; ++index) {
    if (auto earlier = log->finished.extract(first + index)) {
      list.texts[index] = std::move(earlier.mapped());
      ++log->resumed;
    }
  }
  if (!inside_task && other_processes != nullptr && count > 0) other_processes->share(list);

  // Every result goes through its text, so that a resumed or shared run sees exactly what a plain one does.
  std::vector<Value> results(count);
  parallel_for(count, [&](std::size_t index) {
    if (list.texts[index].empty()) list.finish(index, list.run(index));
    results[index] = parse_json(list.texts[index], "task");
  });
  return results;
}

void share_tasks(TaskSharing* sharing) { other_processes = sharing; }

Journal::Journal(const Path& path, const std::string& fingerprint) {
  open_log = std::make_unique<Log>();
  open_log->path = path;
  const std::string header = "plantfit journal " + fingerprint + "\n";
  std::error_code absent;
  const std::string earlier = std::filesystem::is_regular_file(path, absent) ? read_file(path) : "";
  std::size_t whole = header.size();  // bytes that are sound
  while (earlier.starts_with(header) && earlier.find('\n', whole) != std::string::npos) {
    const std::string_view line = std::string_view(earlier).substr(whole, earlier.find('\n', whole) + 1 - whole);
    const std::string_view body = line.substr(line.find(' ') + 1);
    if (!line.starts_with(checksum(body))) break;
    open_log->finished[std::stoul(std::string(body))] = body.substr(body.find(' ') + 1);
    whole += line.size();
  }
  write_file(path, earlier.starts_with(header) ? earlier.substr(0, whole) : header);
  open_log->holds_nothing = open_log->finished.empty();
  open_log->file.reset(std::fopen(path.c_str(), "ae"));
}

Journal::~Journal() {
  if (open_log->holds_nothing) discard();
  open_log.reset();
}

std::size_t Journal::resumed() const { return open_log->resumed; }

void Journal::discard() {
  open_log->file.reset();
  std::error_code ignored;
  std::filesystem::remove(open_log->path, ignored);
}

}  // namespace pf
