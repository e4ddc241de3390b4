#pragma once

#include "math/noise_fit.hpp"
#include "model/model.hpp"

namespace pf {

/// For each output, what its noise model describes: the `prediction_residuals` of each experiment (model/simulate.hpp).
std::vector<Residuals> prediction_residuals(const Model& model, const Dataset& data, std::size_t warmup);

}  // namespace pf
