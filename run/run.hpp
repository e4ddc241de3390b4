#pragma once

#include <atomic>
#include <memory>
#include <stdexcept>

#include "run/stopwatch.hpp"

namespace pf {

class Journal;
class ProgressDisplay;
class TaskSharing;

/// A run was cancelled in work that has no partial result to give.
class Cancelled : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The context of one job, which is passed down to all its work: when to stop, where progress is shown, where finished
/// tasks are kept and who shares them. Runs in one process do not touch each other.
///
/// It is a handle that any thread may use. A copy, or a variant from a `with_` function, is cancelled with the
/// original. What a run points to has to outlive its work.
class Run {
 public:
  /// It is silent, works alone, keeps no journal and has no time limit.
  Run();

  /// Counted from now; infinity for none.
  [[nodiscard]] Run with_time_limit(double seconds) const;
  [[nodiscard]] Run with_display(ProgressDisplay* display) const;
  [[nodiscard]] Run with_journal(Journal* journal) const;
  [[nodiscard]] Run with_sharing(TaskSharing* sharing) const;
  /// For the program's own run: see `CancelOnInterrupt`.
  [[nodiscard]] Run with_keyboard_interrupt() const;

  /// Safe in a signal handler.
  void cancel() const noexcept { shared_->cancelled = true; }
  [[nodiscard]] bool cancelled() const { return shared_->cancelled; }
  /// For work that is of no use half done, such as a closed loop. A time limit does not cut such work.
  void throw_if_cancelled() const;

  /// Whether a fit should wind up and return the best it has: once cancelled, or past the time limit.
  [[nodiscard]] bool stop_requested() const;
  /// Brings the time limit forward to now.
  void expire() const;

  [[nodiscard]] Journal* journal() const { return journal_; }
  [[nodiscard]] TaskSharing* sharing() const { return sharing_; }

 private:
  friend class CancelOnInterrupt;
  friend class Progress;

  struct Shared {
    Stopwatch clock;
    std::atomic<bool> cancelled = false;
    std::atomic<int> open_stages = 0;  // objects of Progress
  };

  std::shared_ptr<Shared> shared_;
  std::shared_ptr<std::atomic<double>> deadline_;  // s on the clock
  ProgressDisplay* display_ = nullptr;
  Journal* journal_ = nullptr;
  TaskSharing* sharing_ = nullptr;
  bool keyboard_interrupt_ = false;
};

/// While one exists, the first Ctrl-C cancels the run rather than ending the program; a second one ends it. It does
/// nothing to a run that is not `with_keyboard_interrupt`, since a library must leave its host's signals alone.
class CancelOnInterrupt {
 public:
  explicit CancelOnInterrupt(const Run& run);
  ~CancelOnInterrupt();
  CancelOnInterrupt(const CancelOnInterrupt&) = delete;
  CancelOnInterrupt& operator=(const CancelOnInterrupt&) = delete;

 private:
  Run run_;
  const Run* previous_run_ = nullptr;
  void (*previous_handler_)(int) = nullptr;
};

}  // namespace pf
