#pragma once

#include "math/least_squares.hpp"

namespace pf {

/// Minimises minus twice the log posterior of a state z, whose prior is standard normal, from the z that is given. A
/// saturating or folded output can hide the way from there to the answer, so a poor fit gets more starts. A stop of the
/// surrounding run does not cut it short: a score needs the state.
void minimise_from_starts(LeastSquaresProblem& posterior, Vector& z, std::size_t measurements);

}  // namespace pf
