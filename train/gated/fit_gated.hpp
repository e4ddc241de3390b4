#pragma once

#include "train/families/family.hpp"
#include "train/gated/gated_options.hpp"

namespace pf {

LagWindow check_gated(const GatedOptions& options, const StructureContext& context);

/// The families lstm and gru: Adam on short stretches for a third of the iterations, then L-BFGS on whole experiments.
Fit fit_gated(const FitRequest& request, const GatedOptions& options);

}  // namespace pf
