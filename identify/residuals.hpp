#pragma once

#include "data/dataset.hpp"

namespace pf {

/// The correlation of an output's residual with its own past, or with an input that many samples earlier.
struct Correlation {
  std::size_t output = 0;
  std::optional<std::size_t> input;  ///< none for the autocorrelation
  int first_lag = 0;
  std::vector<double> values;
  /// Holds 99 % of the values of white residuals, or of residuals that are independent of the input.
  double band = 0;

  /// Of the lags that are not negative.
  [[nodiscard]] double share_outside() const;
};

std::vector<Correlation> residual_correlations(const Dataset& data, const std::vector<Series>& predictions);

}  // namespace pf
