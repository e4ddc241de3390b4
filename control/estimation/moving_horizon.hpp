#pragma once

#include "control/estimation/smoother.hpp"

namespace pf {

/// Moving-horizon estimation: the most probable states over the last samples, within their bounds. It is the
/// Gauss-Newton method with a state for each sample (multiple shooting), and each step is one run of the smoother.
/// What has left the window is summed up in the arrival cost, by a Kalman filter on the tangents at the last estimates.
class MovingHorizon final : public StateEstimator {
 public:
  /// The window has `steps` intervals, and one sample more. No delay may be longer.
  MovingHorizon(AugmentedModel model, EstimationProblem problem, std::size_t steps);

  void start(ConstSpan mean, ConstSpan covariance) override;
  bool update(ConstSpan held, ConstSpan now, ConstSpan readings) override;

  /// An innovation of an output beyond its limit adds this to the process variance of that step. Both have to last.
  void expect_surprises(ConstSpan limits, ConstSpan variance) {
    surprise_limits_ = limits;
    surprise_variance_ = variance;
  }

  [[nodiscard]] ConstSpan state() const override { return state_; }
  [[nodiscard]] ConstSpan covariance() const override { return smoother_.covariance(); }
  [[nodiscard]] Innovation innovation(std::size_t output) const override;
  [[nodiscard]] bool has_converged() const override { return converged_; }

 private:
  std::span<WindowSample> window() { return std::span(samples_).first(count_); }
  [[nodiscard]] double within_bounds(std::size_t state, double value) const;
  bool extend(ConstSpan held, ConstSpan now);
  bool heed_surprise();
  bool step_to(std::size_t first, int round);
  bool linearise();
  double noise_cost(std::size_t k, ConstSpan adjoint);
  double merit(const Series& adjoints);
  double promised_cost();
  [[nodiscard]] bool steps_are_small() const;
  bool search_line(double start, double promise);
  bool iterate(std::size_t unchanged);

  AugmentedModel model_;
  EstimationProblem problem_;
  BoundedSmoother smoother_;
  std::vector<WindowSample> samples_;
  std::size_t count_ = 0;
  Series adjoints_;  // that go with the points
  Series last_points_, trial_adjoints_;
  std::vector<double> state_, noise_;
  ConstSpan surprise_limits_, surprise_variance_;
  bool converged_ = true;
  bool foresees_ = true;  // the model still takes this sample's steps all at once
};

}  // namespace pf
