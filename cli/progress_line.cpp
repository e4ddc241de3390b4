#include "cli/progress_line.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cstdio>

namespace pf::cli {
namespace {

constexpr const char* clear_line = "\r\x1b[K";
constexpr double quiet_seconds = 0.5;         // A shorter stage would only flicker.
constexpr double most_seconds_spelled = 120;  // A longer time is given in minutes.

}  // namespace

bool ProgressLine::can_be_shown() { return isatty(STDERR_FILENO) != 0; }

void ProgressLine::show(const std::string& stage, double share, double seconds) {
  if (seconds < quiet_seconds) return;
  drawn_ = true;
  const double left = seconds * (1 - share) / share;
  fmt::print(stderr, "{}{}: {:.0f} %, about {} left", clear_line, stage, 100 * share,
             left < most_seconds_spelled ? fmt::format("{:.0f} s", left) : fmt::format("{:.0f} min", left / 60));
}

void ProgressLine::end_stage() noexcept {
  if (drawn_) std::fputs(clear_line, stderr);
  drawn_ = false;
}

}  // namespace pf::cli
