#pragma once

#include "model/lagged_model.hpp"

namespace pf {

/// The untrained maps that the settings of a lagged family describe: regressors, and shapes without weights.
std::vector<OutputMap> read_lagged_structure(const Value& settings, const ModelInfo& info, bool steady_data);

std::size_t deepest_lag(const std::vector<OutputMap>& maps);

}  // namespace pf
