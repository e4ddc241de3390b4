#pragma once

#include "control/estimation/state_estimator.hpp"
#include "control/solvers/owned_qp.hpp"

namespace pf {

/// One sample of a window, with the model's tangent at its `point`. Matrices are row-major.
struct WindowSample {
  WindowSample(std::size_t size, std::size_t outputs_count);

  std::vector<double> held, now, readings;
  std::vector<double> point;
  int stage = 0;  ///< by which the model knows the step to this sample
  /// The step from the point before, and its derivatives. The first sample has the mean of the arrival cost instead.
  std::vector<double> predicted, transition;
  std::vector<double> process_variance;
  std::vector<double> outputs, slopes;

  // The smoother fills these in. It reads the first sample's covariance, which is that of the arrival cost.
  std::vector<double> covariance;  ///< before this sample's readings
  std::vector<double> forecast;    ///< the state from the samples before, without bounds
  std::vector<Innovation> innovations;
  std::vector<double> step;  ///< from the point to the most probable state
  /// The noise that was added to this state is its variance times this, which is also the multiplier of the model.
  std::vector<double> adjoint;

 private:
  friend class BoundedSmoother;
  std::vector<double> gains_, errors_, push_;
};

/// The most probable states of a linear model over a window, within bounds. Without them it is the Kalman smoother, in
/// the form that inverts no covariance (de Jong 1989). So a state that has no noise, such as a stored input, is no
/// unknown, and the work is linear in the window's length.
class BoundedSmoother {
 public:
  explicit BoundedSmoother(const EstimationProblem& problem);

  /// False when the bounds cannot be met. The first `unchanged` samples are as at the last call, and keep their gains.
  bool solve(std::span<WindowSample> window, std::size_t unchanged = 0);

  /// Of the last state, after its readings.
  [[nodiscard]] ConstSpan covariance() const { return covariance_; }

 private:
  struct Entry {
    std::size_t sample, state;
    double free = 0;  ///< its value without bounds
    double deviation = 0;
  };

  /// A known size of 0 stands for any.
  template <std::size_t known_size>
  void find_gains(std::span<WindowSample> window);
  void sweep(std::span<WindowSample> window, bool with_data);
  template <std::size_t known_size>
  void sweep_sized(std::span<WindowSample> window, bool with_data);
  bool add_violated(std::span<const WindowSample> window);
  void correlate(std::span<WindowSample> window, std::size_t entry);
  bool find_pushes(std::span<WindowSample> window);

  const EstimationProblem& problem_;
  int n_;
  std::vector<double> covariance_, work_, mean_, carried_;
  std::vector<Entry> entries_;  // that have met their bounds
  std::vector<double> root_;    // of their correlations: a lower triangle, row after row
  std::vector<double> free_;    // for each sample, the state without bounds
  OwnedQp program_;
};

}  // namespace pf
