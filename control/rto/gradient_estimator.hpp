#pragma once

#include "control/rto/steady_history.hpp"

namespace pf {

/// Estimates how the model's error changes with the set points, from the plant's steady states, and asks for probes
/// where those do not fix it. Differences of the error, rather than of the plant's outputs, leave out the curvature
/// that the model has right.
class GradientEstimator {
 public:
  explicit GradientEstimator(const LoopSetup& setup);

  /// Takes in the newest point, and chooses the history's centre and the points that give the gradient there. When
  /// it needs one more, it returns the direction of that probe, in scaled set points.
  std::optional<Vector> probe_direction(SteadyHistory& history);
  /// Once no probe is needed. False where the model has no steady state.
  bool update(SteadyHistory& history);

  /// A row for each output and a column for each scaled set point. Nothing before the first update.
  [[nodiscard]] const std::optional<Matrix>& slope() const { return slope_; }
  /// The length of a probe, as a share of each range.
  [[nodiscard]] double perturbation() const { return perturbation_; }

 private:
  std::optional<Vector> probe_beside_moves(SteadyHistory& history);
  std::optional<Vector> probe_along_axes(SteadyHistory& history);

  PlantGradientOptions options_;
  double perturbation_;
  std::vector<std::size_t> neighbours_;  // the points that give the gradient at the centre
  bool probing_ = false;
  std::optional<Vector> probed_at_;  // the centre of the last round of probes
  std::optional<Matrix> slope_;
};

}  // namespace pf
