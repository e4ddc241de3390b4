#pragma once

#include "train/greybox/network_start.hpp"

namespace pf {

/// How a guess does on the training data.
struct TrainingErrors {
  std::vector<double> sse;  ///< of each output, in physical units
  std::vector<double> counts;
  std::vector<double> state_spreads;
  double autocorrelation = 0;  ///< of the weighted errors, from one row to the next

  [[nodiscard]] double rms(std::size_t output) const { return std::sqrt(sse[output] / counts[output]); }
};

/// Nothing when the model diverges.
std::optional<TrainingErrors> residuals_of(const GreyBoxTask& task, const Guess& guess);

/// The model with the guess's numbers, and with what the data tell of its signals: the range of each input, the error
/// of each output and the spread of each state.
ModelPtr fitted_model(const GreyBoxTask& task, const Guess& guess, const TrainingErrors& residuals);

}  // namespace pf
