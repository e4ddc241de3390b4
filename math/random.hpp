#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>

namespace pf {

/// SplitMix64 (Steele, Lea and Flood 2014). The distributions of <random> differ between standard libraries, and a
/// seed must mean the same data everywhere.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  /// An independent stream, so that a task's numbers do not depend on the order in which tasks run.
  [[nodiscard]] Random stream(std::uint64_t index) const {
    return Random(Random(Random(state_).bits() ^ (index * 0xd1342543de82ef95)).bits());
  }

  std::uint64_t bits() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  /// In [0, 1).
  double uniform() { return static_cast<double>(bits() >> 11) * 0x1p-53; }
  double uniform(double low, double high) { return low + (high - low) * uniform(); }
  std::size_t below(std::size_t bound) { return static_cast<std::size_t>(uniform() * static_cast<double>(bound)); }

  double normal() {
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }

 private:
  std::uint64_t state_;
};

}  // namespace pf
