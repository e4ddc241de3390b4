#pragma once

#include <cstdio>
#include <map>
#include <memory>
#include <mutex>

#include "core/files.hpp"

namespace pf {

/// A file of the tasks that a run has finished, from which a later run of the same work resumes. It is a cache: one for
/// other work, or a damaged line, only costs time.
///
/// The file is the fingerprint, then a line "CHECKSUM TASK JSON" for each task, numbered through all the run's lists.
class Journal {
 public:
  /// `fingerprint` identifies the work.
  Journal(Path path, const std::string& fingerprint);
  ~Journal();
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;

  /// Gives numbers to the next list of tasks, and returns the first.
  std::size_t number_tasks(std::size_t count);
  /// The result that an earlier run left for a task; empty if there is none.
  std::string take(std::size_t task);
  /// Any thread may call this.
  void append(std::size_t task, const std::string& json);

  /// How many tasks were taken from the file.
  [[nodiscard]] std::size_t resumed() const { return resumed_; }
  /// Removes the file, once the result is safe.
  void discard();

 private:
  Path path_;
  std::map<std::size_t, std::string> finished_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, std::fclose};
  std::size_t next_task_ = 0;
  std::size_t resumed_ = 0;
  bool holds_nothing_ = true;
  std::mutex mutex_;
};

}  // namespace pf
