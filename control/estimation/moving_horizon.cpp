#include "control/estimation/moving_horizon.hpp"

#include <algorithm>
#include <utility>

namespace pf {
namespace {

/// The cost is half a sum of squared deviations. A step that promises less than this is about a hundredth of a
/// deviation, and is taken without another look at the model.
constexpr double cost_tolerance = 1e-4;
/// Nor may it move a state by more than this share of its forecast's deviation, where no reading depends on it yet.
constexpr double step_share = 0.1;
/// The model's rounding and error of integration, as a share of a state and of the cost.
constexpr double model_error = 1e-9;
/// A penalty on a gap between two samples is exact when it is above the multiplier.
constexpr double penalty_margin = 1.5;
/// The share of its promise that a step has to realise (Armijo's rule).
constexpr double sufficient_decrease = 0.1;
/// These bound the time of a sample. The next one goes on from where it stopped.
constexpr int most_iterations = 50, most_halvings = 15;

}  // namespace

MovingHorizon::MovingHorizon(AugmentedModel model, EstimationProblem problem, std::size_t steps)
    : model_(model),
      problem_(std::move(problem)),
      smoother_(problem_),
      samples_(steps + 1, WindowSample(model.size(), model.outputs())),
      adjoints_(steps + 1, model.size()),
      last_points_(adjoints_),
      trial_adjoints_(adjoints_),
      state_(model.size()),
      noise_(model.size()) {
  int stage = model.first_free_stage();
  for (WindowSample& sample : samples_) sample.stage = stage++;
}

void MovingHorizon::start(ConstSpan mean, ConstSpan covariance) {
  count_ = 0;
  std::ranges::copy(mean, samples_.front().predicted.begin());
  std::ranges::copy(covariance, samples_.front().covariance.begin());
}

double MovingHorizon::within_bounds(std::size_t state, double value) const {
  return pf_clip(value, problem_.lower[state], problem_.upper[state]);
}

/// Sets the predictions of the samples from `first` on, with their derivatives.
bool MovingHorizon::step_to(std::size_t first, int round) {
  if (first >= count_) return true;
  for (std::size_t k = first; foresees_ && k < count_; ++k)
    foresees_ = model_.foresee(samples_[k].stage, samples_[k - 1].point, samples_[k].held);
  if (foresees_) model_.sweep(round);
  for (std::size_t k = first; k < count_; ++k) {
    WindowSample& sample = samples_[k];
    if (!model_.step(samples_[k - 1].point, sample.held, sample.predicted, sample.transition,
                     foresees_ ? sample.stage : PF_UNFORESEEN))
      return false;
  }
  return true;
}

/// Adds a sample at the model's prediction. The others keep their tangents.
bool MovingHorizon::extend(ConstSpan held, ConstSpan now) {
  if (count_ == samples_.size()) {
    std::rotate(samples_.begin(), samples_.begin() + 1, samples_.end());
    std::copy(adjoints_.row(1).begin(), adjoints_.cells().end(), adjoints_.cells().begin());
    samples_.front().predicted = samples_.front().forecast;
    --count_;
  }
  WindowSample& sample = samples_[count_];
  sample.held.assign(held.begin(), held.end());
  sample.now.assign(now.begin(), now.end());
  sample.process_variance = problem_.process_variance;
  std::ranges::fill(sample.readings, missing);
  std::ranges::fill(adjoints_.row(count_), 0);
  if (++count_ > 1 && !step_to(count_ - 1, 0)) return false;
  for (std::size_t j = 0; j < state_.size(); ++j) sample.point[j] = within_bounds(j, sample.predicted[j]);
  return model_.output(sample.point, now, sample.outputs, sample.slopes);
}

bool MovingHorizon::linearise() {
  if (!step_to(1, 1)) return false;
  for (std::size_t k = 0; k < count_; ++k) {
    WindowSample& sample = samples_[k];
    const bool is_read = std::ranges::any_of(sample.readings, [](double value) { return !std::isnan(value); });
    const bool may_be_read = count_ - 1 - k < std::ranges::max(problem_.delays);
    if ((is_read || may_be_read) && !model_.output(sample.point, sample.now, sample.outputs, sample.slopes))
      return false;
  }
  return true;
}

/// Leaves the noise itself in `noise_`.
double MovingHorizon::noise_cost(std::size_t k, ConstSpan adjoint) {
  const auto n = static_cast<int>(noise_.size());
  const WindowSample& sample = samples_[k];
  if (k == 0) pf_multiply(n, n, sample.covariance.data(), n, adjoint.data(), noise_.data());
  for (int j = 0; k > 0 && j < n; ++j) noise_[j] = sample.process_variance[j] * adjoint[j];
  return pf_dot(n, noise_.data(), adjoint.data()) / 2;
}

/// The cost at the points, with an exact penalty on what the model and the noise leave unexplained between them.
double MovingHorizon::merit(const Series& adjoints) {
  double sum = 0;
  for (std::size_t k = 0; k < count_; ++k) {
    const WindowSample& sample = samples_[k];
    sum += noise_cost(k, adjoints.row(k));
    for (std::size_t j = 0; j < noise_.size(); ++j) {
      const double gap = std::abs(sample.predicted[j] + noise_[j] - sample.point[j]);
      sum +=
          penalty_margin * std::abs(sample.adjoint[j]) * std::max(gap - model_error * std::abs(sample.point[j]), 0.0);
    }
    for (std::size_t i = 0; i < sample.readings.size(); ++i) {
      const double error = sample.readings[i] - sample.outputs[i];
      if (!std::isnan(error)) sum += error * error / (2 * problem_.measurement_variance[i]);
    }
  }
  return sum;
}

/// After the steps, on the tangents.
double MovingHorizon::promised_cost() {
  const auto n = static_cast<int>(noise_.size());
  double sum = 0;
  for (std::size_t k = 0; k < count_; ++k) {
    const WindowSample& sample = samples_[k];
    sum += noise_cost(k, sample.adjoint);
    for (std::size_t i = 0; i < sample.readings.size(); ++i) {
      const double error =
          sample.readings[i] - sample.outputs[i] - pf_dot(n, &sample.slopes[i * n], sample.step.data());
      if (!std::isnan(error)) sum += error * error / (2 * problem_.measurement_variance[i]);
    }
  }
  return sum;
}

bool MovingHorizon::steps_are_small() const {
  const std::size_t n = noise_.size();
  for (const WindowSample& sample : std::span(samples_).first(count_)) {
    for (std::size_t j = 0; j < n; ++j) {
      const double variance = sample.covariance[j * (n + 1)];
      const double step = within_bounds(j, sample.point[j] + sample.step[j]) - sample.point[j];
      if (variance > 0 && std::abs(step) > step_share * std::sqrt(variance) + model_error * std::abs(sample.point[j]))
        return false;
    }
  }
  return true;
}

/// Moves the points along the steps. False, with the points as they were, when no length helps.
bool MovingHorizon::search_line(double start, double promise) {
  for (std::size_t k = 0; k < count_; ++k) std::ranges::copy(samples_[k].point, last_points_.row(k).begin());
  const auto move = [&](double length) {
    for (std::size_t k = 0; k < count_; ++k) {
      WindowSample& sample = samples_[k];
      for (std::size_t j = 0; j < noise_.size(); ++j) {
        sample.point[j] = within_bounds(j, last_points_(k, j) + length * sample.step[j]);
        trial_adjoints_(k, j) = adjoints_(k, j) + length * (sample.adjoint[j] - adjoints_(k, j));
      }
    }
    return linearise();
  };
  double length = 1;
  for (int halving = 0; halving < most_halvings; ++halving, length /= 2) {
    const double wanted =
        promise > cost_tolerance ? start - sufficient_decrease * length * promise : start + cost_tolerance;
    if (!move(length) || !(merit(trial_adjoints_) <= wanted)) continue;
    std::swap(adjoints_, trial_adjoints_);
    return true;
  }
  move(0);
  return false;
}

/// Whether the newest readings show a load that the noise does not explain.
bool MovingHorizon::heed_surprise() {
  for (std::size_t i = 0; i < surprise_limits_.size(); ++i) {
    if (problem_.delays[i] + 1 >= count_ || !(std::abs(innovation(i).error) > surprise_limits_[i])) continue;
    auto& variance = samples_[count_ - 1 - problem_.delays[i]].process_variance;
    pf_add(static_cast<int>(variance.size()), 1, surprise_variance_.data(), variance.data());
    return true;
  }
  return false;
}

bool MovingHorizon::iterate(std::size_t unchanged) {
  if (!smoother_.solve(window(), unchanged) || (heed_surprise() && !smoother_.solve(window()))) return false;
  bool has_stalled = false;
  for (int iteration = 1;; ++iteration) {
    const double start = merit(adjoints_), promise = start - promised_cost();
    converged_ = promise <= cost_tolerance + model_error * start && steps_are_small();
    if (converged_ || iteration == most_iterations) return true;
    if (!search_line(start, promise)) {
      if (std::exchange(has_stalled, true)) return true;
      // The predictions may have been integrated in other steps than the trials. Single steps always agree.
      foresees_ = false;
      if (!linearise()) return false;
    }
    if (!smoother_.solve(window())) return false;
  }
}

bool MovingHorizon::update(ConstSpan held, ConstSpan now, ConstSpan readings) {
  foresees_ = true;
  if (!extend(held, now)) return false;
  std::size_t unchanged = count_ - 1;
  for (std::size_t i = 0; i < readings.size(); ++i) {
    if (!std::isfinite(readings[i]) || problem_.delays[i] >= count_) continue;
    samples_[count_ - 1 - problem_.delays[i]].readings[i] = readings[i];
    unchanged = std::min(unchanged, count_ - 1 - problem_.delays[i]);
  }
  if (!iterate(unchanged)) return false;
  const WindowSample& last = samples_[count_ - 1];
  for (std::size_t j = 0; j < state_.size(); ++j)
    state_[j] = within_bounds(j, last.point[j] + (converged_ ? last.step[j] : 0));
  return true;
}

Innovation MovingHorizon::innovation(std::size_t output) const {
  const std::size_t delay = problem_.delays[output];
  return delay < count_ ? samples_[count_ - 1 - delay].innovations[output] : Innovation{};
}

}  // namespace pf
