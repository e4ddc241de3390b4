#pragma once

#include "control/economic/move_grid.hpp"
#include "control/economic/stages.hpp"

namespace pf {

/// The stages under one plan, a row for each.
struct Trajectory {
  Trajectory(const EconomicStages& stages, std::size_t longest_horizon);

  /// Runs the model from the present state. False when it fails.
  bool follow(EconomicStages& stages, const MoveGrid& grid, ConstSpan plan, bool differentiate);
  /// Lets the model evaluate all stages at once, under the inputs in `points`. False when it does not.
  bool foresee(EconomicStages& stages);

  std::size_t horizon = 0;
  double cost = 0;
  double magnitude = 0;  ///< the sum of the sizes of the stages' costs, to which its rounding is relative
  Series points, values;
  Series step_derivatives, value_derivatives;  ///< of `EconomicStages::advance` and `assess`
};

/// The second derivatives of each stage's part of the Lagrangian, from differences of the exact first derivatives.
/// Only the entries of z in which the model or the values have shown themselves nonlinear are tried. So a dead time, or
/// a linear model under a linear profit, costs nothing.
class Curvature {
 public:
  /// `sizes` are typical changes of z.
  Curvature(const EconomicStages& stages, std::size_t longest_horizon, std::vector<double> sizes);

  /// Looks for further nonlinear entries, and says whether there were any. It then has no values until `measure`.
  bool discover(const Trajectory& trajectory);
  /// `multipliers` has a row for each stage, and a column for each limit.
  void measure(EconomicStages& stages, const Trajectory& trajectory, const Series& multipliers);
  /// Gives each stage the values of the next.
  void shift(std::size_t horizon);

  [[nodiscard]] const std::vector<std::size_t>& entries() const { return entries_; }
  /// Square, over the `entries`.
  [[nodiscard]] ConstSpan at(std::size_t stage) const { return blocks_.row(stage); }

 private:
  /// The step or the values, with their derivatives as first seen.
  struct Part {
    std::vector<double> first, tried;
    std::vector<bool> is_nonlinear;  // by entry of z
  };

  bool discover(Part& part, ConstSpan derivatives) const;
  void add_change(ConstSpan weights, ConstSpan tried, ConstSpan before, double step, double* row) const;
  void find_weights(const EconomicStages& stages, const Trajectory& trajectory, const Series& multipliers);
  double move_point(ConstSpan z, std::size_t j);
  void measure_entry(EconomicStages& stages, const Trajectory& trajectory, std::size_t e);

  std::vector<double> sizes_;
  Part step_, values_;
  std::vector<std::size_t> entries_;
  Series blocks_;
  Series weights_, step_weights_;  // for each stage: of its values, and of its computed states
  std::vector<double> costate_, gradient_, point_, results_;
};

}  // namespace pf
