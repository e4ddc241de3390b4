#include "control/rto/gradient_estimator.hpp"

#include <algorithm>
#include <utility>

#include "control/rto/plant_gradient.hpp"

namespace pf {
namespace {

/// The default length of a probe. A short one keeps the error of a one-sided difference small, but with noise it has
/// to be long enough to stand out.
constexpr double exact_perturbation = 0.02;
constexpr double noisy_perturbation = 0.1;
/// The dual method's regression forgets by 1 - filter / 2 a step, so after 4 / filter steps a point has about e^-2 of
/// the newest one's weight. Older points are dropped, and the count is bounded for a filter near zero.
constexpr double filter_spans = 4;
constexpr double most_older_points = 100;

bool has_noise(const ScenarioOptions& scenario) { return scenario.noise || scenario.relative_noise; }

std::size_t setpoint_count(const SteadyHistory& history) {
  return static_cast<std::size_t>(history.scaled(history.newest()).size());
}

}  // namespace

GradientEstimator::GradientEstimator(const LoopSetup& setup)
    : options_(setup.rto().search.gradient),
      perturbation_(options_.perturbation.value_or(has_noise(setup.options.scenario) ? noisy_perturbation
                                                                                     : exact_perturbation)) {}

std::optional<Vector> GradientEstimator::probe_direction(SteadyHistory& history) {
  return options_.method == GradientMethod::dual ? probe_beside_moves(history) : probe_along_axes(history);
}

/// The dual method takes the gradient from the last moves, and probes only in a direction that they lack.
std::optional<Vector> GradientEstimator::probe_beside_moves(SteadyHistory& history) {
  const std::size_t n = setpoint_count(history);
  history.centre = history.newest();
  neighbours_ = history.before_centre(n);
  if (!gradient::spans_all_directions(history.moves_to(neighbours_)))
    return gradient::new_direction(history.moves_to(history.before_centre(n - 1)));
  if (options_.filter < 1)
    neighbours_ = history.before_centre(
        n + static_cast<std::size_t>(std::min(filter_spans / options_.filter, most_older_points)));
  return std::nullopt;
}

/// A round of probes moves each set point in turn. Broyden's update needs no round while the moves are long, since it
/// learns from them. When they die down far from the last round, it needs another.
std::optional<Vector> GradientEstimator::probe_along_axes(SteadyHistory& history) {
  const std::size_t n = setpoint_count(history);
  if (probing_) {
    neighbours_.push_back(history.newest());
  } else {
    neighbours_ = {std::exchange(history.centre, history.newest())};
    const bool updating = options_.method == GradientMethod::broyden && probed_at_;
    if (updating && history.moves_to(neighbours_).norm() > perturbation_) return std::nullopt;
    neighbours_.clear();
    if (updating && (history.scaled(history.centre) - *probed_at_).norm() < perturbation_) return std::nullopt;
    probed_at_ = history.scaled(history.centre);
  }
  probing_ = neighbours_.size() < n;
  if (!probing_) return std::nullopt;
  return Vector::Unit(static_cast<Index>(n), static_cast<Index>(neighbours_.size()));
}

bool GradientEstimator::update(SteadyHistory& history) {
  const auto here = history.model_error(history.centre);
  if (!here) return false;
  const Matrix moves = history.moves_to(neighbours_);
  Matrix changes(here->size(), moves.cols());
  Index column = 0;
  for (const std::size_t point : neighbours_) {
    const auto there = history.model_error(point);
    if (!there) return false;
    changes.col(column++) = *there - *here;
  }
  if (options_.method == GradientMethod::dual) {
    slope_ = gradient::regress_slope(moves, changes, 1 - options_.filter / 2);
    return true;
  }
  Matrix slope = slope_.value_or(Matrix::Zero(here->size(), moves.rows()));
  if (moves.cols() > 0) gradient::fit_slope(slope, moves, changes);
  slope_ = slope_ ? Matrix(*slope_ + options_.filter * (slope - *slope_)) : slope;
  return true;
}

}  // namespace pf
