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

  /// One for each interval and output whose relative gain is outside. With `jacobian` also their derivatives by the
  /// weights, a row for each. A linear model has the same few intervals on both grids.
  [[nodiscard]] Vector excesses(const Vector& parameters, GainGrid grid, Matrix* jacobian = nullptr) const;
  /// How many points of the coarse grid lack a single and stable steady state. The model can settle elsewhere there,
  /// with gains that no interval shows.
  [[nodiscard]] std::size_t irregular_points(const Vector& parameters) const;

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

  [[nodiscard]] std::vector<Line> scaled_lines(const ModelInfo& signals, const Knowledge& knowledge,
                                               GainGrid grid) const;

  SteadyForm form_;
  bool linear_;
  double horizon_;
  std::vector<Line> coarse_, fine_;
};

}  // namespace pf
