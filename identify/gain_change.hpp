#pragma once

#include <algorithm>

#include "math/noise_fit.hpp"

namespace pf {

/// A row at which a plant's response becomes larger or smaller.
struct GainChange {
  std::size_t row = 0;    ///< counted through the experiments
  double before = 1;      ///< the plant's response over the model's
  double after = 1;       ///< the same from `row` on
  double deviations = 0;  ///< by which those two differ

  [[nodiscard]] bool exceeds(double ratio, double least_deviations) const {
    return std::max(before, after) > ratio * std::min(before, after) && deviations > least_deviations;
  }
};

/// Regresses one output's whitened residuals on the model's own response and a level, before and after each row, and
/// takes the row at which the two slopes differ most surely (Andrews 1993).
GainChange likeliest_change(const Residuals& responses, const Residuals& residuals, const NoiseModel& noise);

}  // namespace pf
