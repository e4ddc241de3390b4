#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "core/fields.hpp"
#include "core/numbers.hpp"

namespace pf {

enum class Optimizer : std::uint8_t { levenberg_marquardt, bfgs };

constexpr auto spellings(Tag<Optimizer>) {
  return std::array{Spelling{"lm", Optimizer::levenberg_marquardt}, Spelling{"bfgs", Optimizer::bfgs}};
}

/// How Levenberg-Marquardt changes its damping from one trial step to the next.
enum class DampingRule : std::uint8_t {
  nielsen,   ///< smoothly, by how well the last step kept its promise: for long fits from a poor start
  marquardt  ///< by factors of ten, from a plain Gauss-Newton step: for small problems that are nearly linear
};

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
  DampingRule damping_rule = DampingRule::nielsen;
  /// Levenberg-Marquardt has converged when its step promises, to first order, less than this times 1 + the cost.
  double gradient_tolerance = 0;
};

enum class StopReason : std::uint8_t { converged, goal, iterations, validation, stopped, diverged };
constexpr auto spellings(Tag<StopReason>) {
  return std::array{Spelling{"converged", StopReason::converged},        Spelling{"reached the goal", StopReason::goal},
                    Spelling{"iteration limit", StopReason::iterations}, Spelling{"early stop", StopReason::validation},
                    Spelling{"cut short", StopReason::stopped},          Spelling{"diverged", StopReason::diverged}};
}

struct SolverSummary {
  StopReason reason = StopReason::iterations;
  std::size_t iterations = 0;
  double sse = infinity;                 ///< of the returned parameters, without the decay
  double validation_sse = missing;       ///< likewise
  double damping = 0;                    ///< where Levenberg-Marquardt ended, for a fit that goes on
  std::vector<double> training_curve;    ///< SSE at the start and after each iteration
  std::vector<double> validation_curve;  ///< likewise, NaN where it was not measured; empty without validation
};

constexpr auto fields(Tag<SolverSummary>) {
  return std::tuple{field("reason", &SolverSummary::reason),
                    field("iterations", &SolverSummary::iterations),
                    field("sse", &SolverSummary::sse),
                    field("validation_sse", &SolverSummary::validation_sse),
                    field("damping", &SolverSummary::damping),
                    field("training_curve", &SolverSummary::training_curve),
                    field("validation_curve", &SolverSummary::validation_curve)};
}

}  // namespace pf
