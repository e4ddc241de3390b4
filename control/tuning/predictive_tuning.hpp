#pragma once

#include "control/design/bias_channels.hpp"
#include "control/design/kalman_filter.hpp"
#include "control/tuning/lqg.hpp"

namespace pf {

/// What a derived tuning chose for a predictive controller, as far as the loop left it open.
struct PredictiveTuning {
  std::vector<double> move_weight;
  std::vector<BiasChannel> channels;
  std::vector<double> bias_noise;  ///< for each channel
  FilterNoise noise;
  double bias_gain = 1;  ///< for a law without a state
  double settling = 0;   ///< of the closed loop, in samples
};

/// The design needs its scales and its weights on outputs and inputs. `move_weight` has NaN where it is open.
PredictiveTuning derive_predictive_tuning(const Design& design, const LoopSetup& setup,
                                          std::vector<double> move_weight);

/// The design's weights on the squares of physical values.
RegulatorWeights physical_weights(const Design& design, ConstSpan move_weight);

}  // namespace pf
