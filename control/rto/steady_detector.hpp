#pragma once

#include <deque>

#include "data/series.hpp"

namespace pf {

/// Tells when signals have come to rest: when for each of them the means of the two halves of a window differ by no
/// more than a share of its size, plus what its own noise explains.
class SteadyDetector {
 public:
  SteadyDetector(std::size_t window, double tolerance) : window_(window), tolerance_(tolerance) {}

  /// NaN is left out.
  void add(ConstSpan signals);
  [[nodiscard]] bool steady() const;
  /// Over the newer half of the window.
  [[nodiscard]] std::vector<double> means() const;

 private:
  [[nodiscard]] double mean(std::size_t signal, std::size_t begin, std::size_t end) const;
  [[nodiscard]] double noise(std::size_t signal) const;

  std::size_t window_;
  double tolerance_;
  std::deque<std::vector<double>> rows_;
  std::vector<double> sizes_;  // the largest seen, so that a signal can settle at 0
};

}  // namespace pf
