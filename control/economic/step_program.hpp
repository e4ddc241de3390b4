#pragma once

#include "control/economic/condenser.hpp"
#include "control/solvers/owned_qp.hpp"

namespace pf {

/// Where the inputs stand and may go, in units of their ranges.
struct InputRoom {
  double present = 0;
  Range range;
  double max_move = infinity;
  double move_weight = 0;
};

/// Of a plan's constraints: positive at an upper bound, negative at a lower one, and else 0.
struct Multipliers {
  Series inputs, rates;  ///< a row for each move
  Series limits;         ///< a row for each stage
};

/// The quadratic program for one step of an economic controller's plan, and the merit by which the step is judged.
class StepProgram {
 public:
  /// The grid has the longest horizon.
  StepProgram(EconomicStages& stages, const MoveGrid& grid, const std::vector<InputRoom>& room);

  /// Takes the limits as the loop has them, where `solve` may have widened them.
  void restore_limits();
  /// No input may change by more than `radius` of its range.
  void pose(const Trajectory& trajectory, const Curvature& curvature, ConstSpan plan, double radius);
  /// Starts from the multipliers, and replaces them. False on failure.
  bool solve(Multipliers& multipliers);
  /// Solves again, with the limits' values that the step really brought (a second-order correction).
  bool correct(const Trajectory& reached);

  [[nodiscard]] ConstSpan step() const { return step_; }
  [[nodiscard]] ConstSpan corrected_step() const { return {program_.qp.x, step_.size()}; }
  /// The cost with exact penalties on the limits (Han 1977; Powell 1978).
  [[nodiscard]] double merit(const Trajectory& trajectory, ConstSpan plan) const;
  /// By how much the step would lower that, to first order.
  [[nodiscard]] double promise() const { return promise_; }
  /// The size of the changes of cost that the inputs can bring.
  [[nodiscard]] double stake() const { return stake_; }
  /// Whether the step was held back to make the program convex, so that a short one proves nothing.
  [[nodiscard]] bool was_hindered() const { return hindered_; }
  /// Whether the posed trajectory is within the hard limits, as far as they have been widened.
  [[nodiscard]] bool is_feasible() const;
  /// Whether a trial, at this share of the step, passes a hard limit by much more than the posed trajectory does. The
  /// merit does not see that where the limit was not active, and beyond it a reactor may have run away for good.
  [[nodiscard]] bool strays(const Trajectory& reached, double length) const;
  /// The unknown for which a step of this length gains most by negative curvature, beyond what its bound costs.
  [[nodiscard]] std::optional<std::size_t> steepest_saddle(double length) const;
  /// Whether a limit has been widened notably.
  [[nodiscard]] bool has_relaxed(std::size_t limit);

 private:
  void pose_moves(ConstSpan plan, double radius);
  void pose_limits(const Trajectory& trajectory);
  bool factor(bool stiffens);
  void stiffen_active(double stiffness);
  bool solve_limits();
  void read_solution(Multipliers& multipliers);
  [[nodiscard]] double penalty(std::size_t row, double value) const;
  [[nodiscard]] std::size_t first_limit() const { return grid_.unknowns() + rate_rows_; }
  [[nodiscard]] std::size_t limit_rows() const { return (stages_.horizon() + 1) * ranks_.size(); }

  EconomicStages& stages_;
  const MoveGrid& grid_;
  const std::vector<InputRoom>& room_;
  Condenser condenser_;
  OwnedQp program_;
  std::size_t rate_rows_ = 0;
  std::vector<int> ranks_;     // by limit
  std::vector<double> reach_;  // by limit: how far the inputs can move it
  // For each stage and limit.
  std::vector<Range> bounds_;
  std::vector<double> values_, penalties_;
  std::vector<bool> is_movable_;
  std::vector<double> gradient_, hessian_, step_;
  std::vector<int> stiffened_;
  double stake_ = 0, curvature_size_ = 0, promise_ = 0;
  bool hindered_ = false;
  bool conflicts_ = false;  // the last solve had to widen limits
};

}  // namespace pf
