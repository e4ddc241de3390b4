#pragma once

#include "control/design/linearization.hpp"

namespace pf {

/// Of the parallel form gain (e + integral of e / integral_time + derivative_time de/dt). Times are in samples.
struct PidGains {
  double gain = 0;
  double integral_time = infinity;
  double derivative_time = 0;
  double setpoint_weight = 1;
};

/// gain exp(-delay s) / ((lag s + 1) (second_lag s + 1)), with times in samples.
struct LagModel {
  double gain = 0;
  double delay = 0;
  double lag = 1;
  double second_lag = 0;
};

/// By least squares on a step response at samples 1, 2, ... An integrator comes out as a very long lag.
LagModel fit_lags(ConstSpan response, bool second_order);

/// Skogestad (2003). Sampling adds half a sample to the delay, which is also the default closed-loop time.
PidGains simc(const LagModel& model, std::optional<double> closed_loop_time);

/// Where a proportional controller would bring the loop to the edge of stability.
struct UltimatePoint {
  double gain = 0;
  double period = 0;  ///< samples
};

/// Switches one input by +-amplitude about the operating point whenever the output crosses its resting value (Astrom
/// and Hagglund 1984). The amplitude has the sign of the process gain. Nothing when no steady oscillation comes.
std::optional<UltimatePoint> relay_test(const Model& model, const OperatingPoint& point, std::size_t input,
                                        std::size_t output, double amplitude);

PidGains ziegler_nichols(const UltimatePoint& ultimate, bool derivative);

}  // namespace pf
