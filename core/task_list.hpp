#pragma once

#include <functional>

#include "core/files.hpp"
#include "core/value.hpp"

namespace pf {

/// The results of task(0) ... task(count - 1), computed on all cores. A task must depend only on its index and on the
/// results of earlier lists, so that it does not matter when or where it runs. Numbers that are not finite come back
/// null.
std::vector<Value> run_tasks(std::size_t count, const std::function<Value(std::size_t)>& task);

/// A call of `run_tasks` on its way.
struct TaskList {
  Names texts;  ///< of each task's result; empty until it is finished
  std::function<std::string(std::size_t index)> run;
  std::function<void(std::size_t index, std::string text)> finish;
};

/// Other processes that take part in the lists.
class TaskSharing {
 public:
  virtual ~TaskSharing() = default;
  /// Finishes what tasks it can. `run_tasks` does the rest.
  virtual void share(TaskList& list) = 0;
};

/// Null for none. A list inside a task is never shared.
void share_tasks(TaskSharing* sharing);

/// While one exists, `run_tasks` adds each finished task to its file, and takes from it those that an earlier run of
/// the same work finished. The file is a cache: one for other work, or a damaged line, only costs time.
class Journal {
 public:
  /// `fingerprint` identifies the work.
  Journal(const Path& path, const std::string& fingerprint);
  ~Journal();
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;

  /// How many tasks were taken from the file.
  [[nodiscard]] std::size_t resumed() const;
  /// Removes the file, once the result is safe.
  void discard();
};

}  // namespace pf
