#pragma once

#include <chrono>

namespace pf {

/// Whether long work should wind up and return the best it has: after Ctrl-C, or past the time limit.
bool stop_requested();
bool interrupted();

void set_time_limit(double seconds_from_now);

/// While one exists, the first Ctrl-C requests a stop rather than ending the program; a second one ends it.
class GracefulInterrupt {
 public:
  GracefulInterrupt();
  ~GracefulInterrupt();
  GracefulInterrupt(const GracefulInterrupt&) = delete;
  GracefulInterrupt& operator=(const GracefulInterrupt&) = delete;

 private:
  void (*previous_)(int);
};

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

}  // namespace pf
