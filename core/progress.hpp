#pragma once

#include <mutex>
#include <string>

#include "core/stop.hpp"

namespace pf {

/// One line on standard error with the share done and the time remaining. It is silent unless that is a terminal,
/// for the first half second, and inside another Progress. Threads may share one.
class Progress {
 public:
  Progress(std::string label, double total);
  ~Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  void advance(double amount = 1);

 private:
  std::string label_;
  double total_;
  bool visible_;
  double done_ = 0;
  double drawn_at_ = 0;  // s
  Stopwatch watch_;
  std::mutex mutex_;
};

}  // namespace pf
