#pragma once

#include "control/design/design.hpp"
#include "control/design/options.hpp"

namespace pf {

/// How a constant bias follows one output's noise: it takes on a share of each new error (exponential smoothing). That
/// is the Kalman filter of a random walk under a white noise (Muth 1960).
struct NoiseTuning {
  double gain = 1;
  double error = 0;  ///< the deviation of the one-step errors that it leaves

  [[nodiscard]] double walk() const { return gain * error; }  ///< the deviation of that walk's steps
  [[nodiscard]] double white() const;                         ///< the deviation of that white noise
};

/// With this gain a load that stays below the noise is still removed within about 20 samples, so that a white noise
/// leaves no offset.
constexpr double least_bias_gain = 0.15;
/// An error beyond this many deviations is taken for a load that the noise model does not know.
constexpr double surprise_deviations = 3;

/// The gain that best predicts the noise `ahead` samples on.
NoiseTuning tune_to_noise(const NoiseModel& noise, std::size_t ahead);

/// For each output, as far ahead as a move takes to show there. Empty for a model without a noise model.
std::vector<NoiseTuning> tune_to_noise(const Design& design, const LinearModel& linear);

/// Sets the gain of an estimator without a Kalman filter: the user's, or else from the noise model, or else 1.
void design_bias_gain(Design& design, const BiasFilterOptions& options, const LinearModel& linear);

}  // namespace pf
