#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "data/series.hpp"

namespace pf {

enum class Optimizer : std::uint8_t { levenberg_marquardt, bfgs };

struct SolverOptions {
  Optimizer optimizer = Optimizer::levenberg_marquardt;
  std::size_t iterations = 200;
  double goal = 0;                 ///< an SSE that is good enough
  double tolerance = 1e-9;         ///< on the relative fall in cost over an iteration
  std::size_t patience = 0;        ///< iterations without a better validation SSE before stopping; 0 never stops
  std::size_t validate_every = 1;  ///< iterations
  double damping = 0;              ///< where Levenberg-Marquardt starts; 0 derives it from the problem
  /// Damp each parameter by the size of its column (Moré 1978): for physical parameters, whose units differ.
  /// Network weights do better with equal damping.
  bool scale_damping = false;
};

enum class StopReason : std::uint8_t { converged, goal, iterations, validation, stopped, diverged };
std::string describe(StopReason reason);

struct SolverSummary {
  StopReason reason = StopReason::iterations;
  std::size_t iterations = 0;
  double sse = infinity;                 ///< of the returned parameters, without the decay
  double validation_sse = missing;       ///< likewise
  double damping = 0;                    ///< where Levenberg-Marquardt ended, for a fit that goes on
  std::vector<double> training_curve;    ///< SSE at the start and after each iteration
  std::vector<double> validation_curve;  ///< likewise, NaN where it was not measured; empty without validation
};

}  // namespace pf
