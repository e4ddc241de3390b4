#pragma once

#include <cmath>

#include "math/noise_model.hpp"

namespace pf {

/// What a noise filter expects of the present row and of each later one, if nothing more is measured. It skips the
/// filter's covariance, which would cost more than a small model's step.
class NoiseForecast {
 public:
  explicit NoiseForecast(NoiseFilter filter) : feedback_(filter.feedback()) {
    // The first predictions give the filter's state.
    NoiseFilter::State predictions{};
    for (std::size_t i = 0; i < filter.states(); ++i) {
      if (i > 0) filter.advance(missing);
      state_[i] = predictions[i] = filter.prediction();
      for (std::size_t j = 0; j < i; ++j) state_[i] -= feedback_[j] * predictions[i - 1 - j];
    }
  }

  /// Returns the present row's, and moves on.
  double next() {
    const double present = std::abs(state_[0]) < negligible ? 0 : state_[0];
    for (std::size_t i = 0; i < state_.size(); ++i)
      state_[i] = feedback_[i] * present + (i + 1 < state_.size() ? state_[i + 1] : 0);
    return present;
  }

 private:
  /// Less is flushed to 0, since arithmetic on subnormal numbers is slow.
  static constexpr double negligible = 1e-150;

  NoiseFilter::State feedback_, state_{};
};

}  // namespace pf
