#pragma once

#include "control/design/design.hpp"
#include "control/estimator.hpp"

namespace pf {

/// Standard deviations.
struct KalmanFilterOptions {
  PerSignal<double> measurement_noise, state_noise;
  IfUsed<PerSignal<double>> bias_noise;
};
constexpr auto fields(Tag<KalmanFilterOptions>) {
  using O = KalmanFilterOptions;
  return std::tuple{
      field("measurement_noise", &O::measurement_noise, positive_number,
            "the standard deviation of a measurement (default: from the model's noise or error, else 1 % of the scale)")
          .shown_as("SIZE"),
      field("state_noise", &O::state_noise, non_negative_number,
            "the standard deviation of a state's change in a sample: a share of every state's scale, or by name in "
            "physical units (default: from the noise model, else the measurement noise)")
          .shown_as("SHARE"),
      field("bias_noise", &O::bias_noise, if_used<PerSignal<double>>(non_negative_number),
            "the standard deviation of the bias's change in a sample (default: from the noise model, else the "
            "measurement noise)")
          .shown_as("SIZE")};
}

/// Gives the C runtime's extended Kalman filter its variances, and returns null.
std::unique_ptr<Estimator> design_kalman_filter(const KalmanFilterOptions& options, Design& design,
                                                const LoopSetup& setup, const LinearModel& linear);

}  // namespace pf
