#pragma once

#include <functional>

#include "math/matrix.hpp"

namespace pf {

/// x+ = F x + G w and y = H x + v, where w has unit variance and each v the given deviation. By duality it is also a
/// regulator: F and H are the transposes of its A and B, G G' its weight on the state, and the deviations the roots of
/// its weights on the inputs.
struct RiccatiProblem {
  /// result += F x. It is a function so that a long dead time costs only its length.
  std::function<void(const double* x, double* result)> add_transition;
  Matrix h, g;
  Vector deviations;
};

struct RiccatiSolution {
  Matrix gain;            ///< P H' (H P H' + R)^-1, for the steady covariance P of the prediction
  Matrix beyond;          ///< P - G G', where it was asked for
  std::size_t steps = 0;  ///< in which the gain came to rest, which is about how long the filter takes to
};

enum class Covariance : bool { skipped, wanted };

/// By the array form of Chandrasekhar's recursion (Kailath, Sayed and Hassibi 2000, chapter 13), for at most
/// `most_steps`. A step costs a few products with F, where one of the Riccati equation costs the square of the states.
RiccatiSolution solve_riccati(const RiccatiProblem& problem, std::size_t most_steps,
                              Covariance covariance = Covariance::skipped);

}  // namespace pf
