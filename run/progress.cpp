#include "run/progress.hpp"

#include <algorithm>

namespace pf {
namespace {

/// Seconds. It is often enough to look alive, and seldom enough to cost nothing.
constexpr double report_interval = 0.2;

}  // namespace

Progress::Progress(const Run& run, std::string stage, double total)
    : run_(run),
      stage_(std::move(stage)),
      total_(total),
      display_(run_.shared_->open_stages++ == 0 ? run_.display_ : nullptr) {}

Progress::~Progress() {
  if (display_ != nullptr) display_->end_stage();
  --run_.shared_->open_stages;
}

void Progress::advance(double amount) {
  if (display_ == nullptr) return;
  const std::lock_guard lock(mutex_);
  done_ += amount;
  const double now = watch_.seconds();
  if (now < next_report_ || done_ <= 0) return;
  next_report_ = now + report_interval;
  display_->show(stage_, std::min(done_ / total_, 1.0), now);
}

}  // namespace pf
