#pragma once

#include "control/design/design.hpp"
#include "control/estimator.hpp"

namespace pf {

/// Gives the C runtime's extended Kalman filter its variances, and returns null.
std::unique_ptr<Estimator> design_kalman_filter(const KalmanFilterOptions& options, Design& design,
                                                const LoopSetup& setup, const LinearModel& linear);

/// The variances that `state_noise` gives the states; 0 where it gives none.
std::vector<double> given_state_variance(const KalmanFilterOptions& options, const Design& design);

}  // namespace pf
