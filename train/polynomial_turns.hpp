#pragma once

#include "train/prediction_error.hpp"
#include "train/samples.hpp"

namespace pf {

/// Takes polynomials from their plain fit to that of a criterion, by generalised least squares.
/// `targets` has those of each map. Returns the last weights.
ErrorWeights refit_polynomials(std::vector<OutputMap>& maps, const Samples& samples,
                               const std::vector<std::vector<double>>& targets, const Criterion& criterion,
                               double decay);

}  // namespace pf
