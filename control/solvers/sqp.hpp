#pragma once

#include <cstdint>
#include <functional>

#include "data/series.hpp"

namespace pf {

/// What a nonlinear program fills in at one point. Everything starts at zero.
struct NonlinearValues {
  double objective = 0;
  std::vector<double> gradient;
  std::vector<double> constraints;  ///< the inequalities (feasible at 0 and below), then the equalities
  Series jacobian;                  ///< a row for each constraint
};

/// minimise objective(x) subject to lower <= x <= upper and the constraints.
struct NonlinearProgram {
  std::vector<double> lower, upper;  ///< may be infinite
  std::size_t inequalities = 0;
  std::size_t equalities = 0;
  /// False where the functions have no value; the search then backs off. An exception passes through the solver.
  std::function<bool(ConstSpan x, NonlinearValues& values)> evaluate;
};

struct SqpOptions {
  std::size_t max_evaluations = 200;
  double step_tolerance = 1e-9;  ///< relative to the distance between a variable's bounds
  double constraint_tolerance = 1e-7;
};

enum class SqpStop : std::uint8_t { converged, evaluation_limit, infeasible, failed };

struct SqpSummary {
  SqpStop stop = SqpStop::failed;
  std::vector<double> x;  ///< the best feasible point seen, or else the least infeasible one
  double objective = missing;
  double violation = infinity;  ///< of the worst constraint
  std::size_t evaluations = 0;

  [[nodiscard]] bool feasible() const { return stop == SqpStop::converged || stop == SqpStop::evaluation_limit; }
};

/// A local minimum by NLopt's SLSQP. Variables and objective are scaled inside, so they may be in physical units.
SqpSummary solve(const NonlinearProgram& program, ConstSpan start, const SqpOptions& options = {});

}  // namespace pf
