#pragma once

#include "train/fit_request.hpp"

namespace pf {

/// The families lstm and gru: Adam on short stretches for a third of the iterations, then L-BFGS on whole experiments.
Fit fit_gated(const FitRequest& request);

}  // namespace pf
