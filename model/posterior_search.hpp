#pragma once

#include "math/least_squares.hpp"

namespace pf {

/// The cost is a log likelihood, so a gain of this share of it moves the state by about a thousandth of its
/// uncertainty.
constexpr double exact_posterior = 1e-6;
/// This one leaves the state well within its uncertainty, in a fraction of the iterations.
constexpr double close_posterior = 2e-3;

/// Minimises minus twice the log posterior of a state z, whose prior is standard normal, from the z that is given. A
/// saturating or folded output can hide the way from there to the answer, so a poor fit gets more starts. A stop of the
/// surrounding run does not cut it short: a score needs the state.
void minimise_from_starts(LeastSquaresProblem& posterior, Vector& z, std::size_t measurements,
                          double tolerance = exact_posterior);

}  // namespace pf
