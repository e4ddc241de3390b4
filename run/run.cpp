#include "run/run.hpp"

#include <csignal>

#include "core/numbers.hpp"

namespace pf {
namespace {

/// A signal handler takes no argument of ours, so this one pointer belongs to the process.
std::atomic<const Run*> interruptible = nullptr;

void on_interrupt(int signal) {
  if (const Run* run = interruptible) run->cancel();
  std::signal(signal, SIG_DFL);
}

}  // namespace

Run::Run() : shared_(std::make_shared<Shared>()), deadline_(std::make_shared<std::atomic<double>>(infinity)) {}

Run Run::with_time_limit(double seconds) const {
  Run run = *this;
  run.deadline_ = std::make_shared<std::atomic<double>>(shared_->clock.seconds() + seconds);
  return run;
}

Run Run::with_display(ProgressDisplay* display) const {
  Run run = *this;
  run.display_ = display;
  return run;
}

Run Run::with_journal(Journal* journal) const {
  Run run = *this;
  run.journal_ = journal;
  return run;
}

Run Run::with_sharing(TaskSharing* sharing) const {
  Run run = *this;
  run.sharing_ = sharing;
  return run;
}

Run Run::with_keyboard_interrupt() const {
  Run run = *this;
  run.keyboard_interrupt_ = true;
  return run;
}

void Run::throw_if_cancelled() const {
  if (cancelled()) throw Cancelled("the work was cancelled");
}

bool Run::stop_requested() const {
  const double deadline = *deadline_;
  return cancelled() || (deadline < infinity && shared_->clock.seconds() > deadline);
}

void Run::expire() const { *deadline_ = -infinity; }

CancelOnInterrupt::CancelOnInterrupt(const Run& run) : run_(run) {
  if (!run_.keyboard_interrupt_) return;
  previous_run_ = interruptible.exchange(&run_);
  previous_handler_ = std::signal(SIGINT, on_interrupt);
}

CancelOnInterrupt::~CancelOnInterrupt() {
  if (!run_.keyboard_interrupt_) return;
  std::signal(SIGINT, previous_handler_);
  interruptible = previous_run_;
}

}  // namespace pf
