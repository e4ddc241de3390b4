#pragma once

#include "train/process/process_fit.hpp"

namespace pf::searching {

/// What the inputs still explain of a process model's residuals, in standard normal deviates.
struct Misfit {
  double linear = 0;
  double nonlinear = 0;
};

/// Lagrange-multiplier tests (Luukkonen, Saikkonen and Teräsvirta 1988): the whitened residuals are regressed on the
/// inputs through lags of many speeds, and then on the squares, cubes and products of those and of the model's output.
/// Only past inputs are used, so the tests hold under feedback.
Misfit test_misfit(const OutputRecord& record, const ProcessFit& fit);

}  // namespace pf::searching
