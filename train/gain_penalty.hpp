#pragma once

#include "math/solver.hpp"
#include "train/gain_grid.hpp"
#include "train/steady_recurrence.hpp"

namespace pf {

/// How far the steady-state gains of a recurrence are outside their known bounds, on the lines of gain_grid.hpp. The
/// weights are the first of the parameters.
class GainPenalty {
 public:
  GainPenalty(SteadyForm form, const ModelInfo& signals, const Knowledge& knowledge);

  [[nodiscard]] bool empty() const { return lines_.empty(); }

  /// One for each interval and output whose relative gain is outside. With `jacobian` also their derivatives by the
  /// weights, a row for each.
  [[nodiscard]] Vector excesses(const Vector& parameters, Matrix* jacobian = nullptr) const;

  /// `solve`, within the bounds: by a quadratic penalty that is raised until they hold (Nocedal and Wright 2006,
  /// section 17.1). The SSEs of the summary are those of `problem` alone.
  SolverSummary solve(const Run& run, LeastSquaresProblem& problem, Vector& parameters, const SolverOptions& options,
                      const FitTerms& terms, double measurements) const;

 private:
  struct Line {
    Series points;                   ///< scaled
    std::vector<double> factors;     ///< for each output: from its scaled change over an interval to a relative gain
    std::vector<GainBounds> bounds;  ///< on those
  };

  SteadyForm form_;
  std::vector<Line> lines_;
  double horizon_ = long_run_samples;
  double intervals_ = 1;  // for each input
};

}  // namespace pf
