#pragma once

#include <functional>

#include "core/value.hpp"
#include "run/run.hpp"

namespace pf {

/// A call of `run_tasks` on its way.
struct TaskList {
  const Run& run;
  Names texts;  ///< of each task's result; empty until it is finished
  std::function<std::string(std::size_t index)> compute;
  std::function<void(std::size_t index, std::string text)> finish;
};

/// Other processes that take part in a run's task lists. A list inside a task is never shared.
class TaskSharing {
 public:
  virtual ~TaskSharing() = default;

  [[nodiscard]] virtual std::size_t processes() const = 0;
  /// A job is a stretch of work that the others can repeat from its description, and so come to the same lists.
  /// A process that only helps has nothing to do here.
  virtual void begin_job(const std::function<Value()>& /*describe*/) {}
  virtual void end_job() {}
  /// Finishes what tasks it can. `run_tasks` does the rest.
  virtual void share(TaskList& list) = 0;
};

/// While one exists, the run's other processes repeat the job. Without any, `describe` is not called.
class SharedJob {
 public:
  SharedJob(const Run& run, const std::function<Value()>& describe) : sharing_(run.sharing()) {
    if (sharing_ != nullptr) sharing_->begin_job(describe);
  }
  ~SharedJob() {
    if (sharing_ != nullptr) sharing_->end_job();
  }
  SharedJob(const SharedJob&) = delete;
  SharedJob& operator=(const SharedJob&) = delete;

 private:
  TaskSharing* sharing_;
};

}  // namespace pf
