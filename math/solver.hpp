#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "math/least_squares.hpp"
#include "math/solver_options.hpp"
#include "run/run.hpp"

namespace pf {

/// What a fit adds to the bare sum of squares. Each member may be left empty.
struct FitTerms {
  Vector decay;  ///< adds decay[i] * (parameter[i] - centre[i])²
  Vector centre;
  Vector lower;  ///< bounds; equal ones hold a parameter fixed
  Vector upper;
  Vector metric;  ///< the relative damping of each parameter: 1 / its typical size²
  /// The validation SSE. With it the solver returns the best iterate, and stops early. It runs beside the problem's
  /// own functions, on another thread.
  std::function<double(const Vector&)> validate;
  std::function<void()> on_iteration;
};

/// Improves `parameters` in place. It returns early, with the best so far, once the run asks for a stop.
SolverSummary solve(const Run& run, LeastSquaresProblem& problem, Vector& parameters, const SolverOptions& options,
                    const FitTerms& terms = {});

}  // namespace pf
