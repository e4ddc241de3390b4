#pragma once

#include "train/fit_request.hpp"
#include "train/lagged_structure.hpp"

namespace pf {

/// The families linear, polynomial, static, narx and recurrent.
Fit fit_lagged(const FitRequest& request, const LaggedStructure& structure);

}  // namespace pf
