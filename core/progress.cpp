#include "core/progress.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>

namespace pf {
namespace {

std::atomic<int> open_lines = 0;
constexpr const char* clear_line = "\r\x1b[K";

}  // namespace

Progress::Progress(std::string label, double total)
    : label_(std::move(label)), total_(total), visible_(open_lines++ == 0 && isatty(STDERR_FILENO) != 0) {}

Progress::~Progress() {
  --open_lines;
  if (drawn_at_ > 0) fmt::print(stderr, "{}", clear_line);
}

void Progress::advance(double amount) {
  if (!visible_) return;
  const std::lock_guard lock(mutex_);
  done_ += amount;
  const double now = watch_.seconds();
  if (now < 0.5 || now - drawn_at_ < 0.2 || done_ <= 0) return;
  drawn_at_ = now;
  const double share = std::min(done_ / total_, 1.0);
  const double left = now * (1 - share) / share;
  fmt::print(stderr, "{}{}: {:.0f} %, about {} left", clear_line, label_, 100 * share,
             left < 120 ? fmt::format("{:.0f} s", left) : fmt::format("{:.0f} min", left / 60));
}

}  // namespace pf
