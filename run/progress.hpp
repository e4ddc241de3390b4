#pragma once

#include <mutex>
#include <string>

#include "run/run.hpp"

namespace pf {

/// Shows how far a run has come. Calls come from any of the run's threads, but one at a time.
class ProgressDisplay {
 public:
  virtual ~ProgressDisplay() = default;
  /// `share` is above 0 and at most 1, and `seconds` count from the start of the stage.
  virtual void show(const std::string& stage, double share, double seconds) = 0;
  virtual void end_stage() noexcept {}
};

/// One stage of a run, which it reports to the run's display a few times a second. A stage inside another is not
/// reported. Threads may share one.
class Progress {
 public:
  Progress(const Run& run, std::string stage, double total);
  ~Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  void advance(double amount = 1);

 private:
  Run run_;
  std::string stage_;
  double total_;
  ProgressDisplay* display_;  // null when this stage is not reported
  double done_ = 0;
  double next_report_ = 0;  // s
  Stopwatch watch_;
  std::mutex mutex_;
};

}  // namespace pf
