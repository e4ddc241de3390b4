#include "control/design/dynamics.hpp"

#include <algorithm>
#include <numeric>

#include "control/design/operating_point.hpp"

namespace pf {
namespace {

/// A response is followed for this many of the slowest time constants, and for at most so many samples.
constexpr double settling_lags = 9;
constexpr double most_samples = 40'000;
/// An unstable one is followed until it has grown by e to this power. A loop has to have caught it by then.
constexpr double growth_exponent = 2;
/// An integrator's is cut off after this many of its dead time and lag, or after these samples: a loop's usual time.
constexpr double ramp_lags = 5;
constexpr double least_ramp_samples = 20;
/// A response that takes more than so many of those times is a ramp to any loop, and where it would end is of no
/// concern.
constexpr double ramp_like_lags = 10;
/// The dead time ends where the slope reaches this share of its largest. A slope that stays above it never settles.
constexpr double visible_slope = 0.05;
constexpr double rise_share = 0.63;
constexpr double settled_share = 0.05;
/// A pair with a smaller share of its output's scale sets no time.
constexpr double notable_share = 0.05;
/// An integrator can go anywhere, so its scale is at least this share of its level.
constexpr double level_share = 0.1;
/// Rounds in which the unknown scales of inputs and those of the outputs are balanced against each other.
constexpr int balancing_rounds = 8;

double largest_size(ConstSpan values) { return values.empty() ? 0 : as_vector(values).lpNorm<Eigen::Infinity>(); }

double first_above(const std::vector<double>& values, double size) {
  return static_cast<double>(std::ranges::find_if(values, [&](double v) { return std::abs(v) > size; }) -
                             values.begin());
}

/// Cuts off a response that never settles, by holding it from there on.
PairResponse describe(std::vector<double>& response, double radius) {
  PairResponse pair;
  if (largest_size(response) == 0) return pair;
  const bool unstable = radius > 1 + Dynamics::integrator_tolerance;
  const double growth_time = unstable ? 1 / std::log(radius) : infinity;
  auto shown = response;
  shown.resize(static_cast<std::size_t>(
      std::min(first_above(response, 0) + 2 + growth_exponent * growth_time, static_cast<double>(response.size()))));
  std::vector<double> slopes(shown.size());
  std::adjacent_difference(shown.begin(), shown.end(), slopes.begin());
  const double steepest = largest_size(slopes);
  pair.dead_time = first_above(slopes, visible_slope * steepest);
  pair.settles = radius < 1 - LinearModel::stability_margin || std::abs(slopes.back()) < visible_slope * steepest;
  const double slope_lag = std::max(first_above(slopes, rise_share * steepest) + 1 - pair.dead_time, 1.0);
  const double cut = std::max(least_ramp_samples, ramp_lags * (pair.dead_time + std::min(slope_lag, growth_time)));
  if (pair.settles && first_above(shown, rise_share * largest_size(shown)) > ramp_like_lags * cut &&
      std::abs(slopes[static_cast<std::size_t>(cut)]) > visible_slope * steepest) {
    pair.settles = false;
    shown.resize(static_cast<std::size_t>(cut));
    slopes.resize(shown.size());
  }
  const auto& levelling = pair.settles ? shown : slopes;
  const double height = largest_size(levelling);
  pair.lag = std::min(std::max(first_above(levelling, rise_share * height) + 1 - pair.dead_time, 1.0), growth_time);
  const auto unsettled = std::find_if(levelling.rbegin(), levelling.rend(), [&](double value) {
    return std::abs(value - levelling.back()) > settled_share * height;
  });
  pair.settling = static_cast<double>(levelling.rend() - unsettled + 1);
  if (!pair.settles) {
    pair.slope = slopes.back();
    shown.resize(std::min(shown.size(), static_cast<std::size_t>(cut)));
  }
  std::fill(response.begin() + static_cast<std::ptrdiff_t>(shown.size()), response.end(), shown.back());
  pair.peak = largest_size(shown);
  pair.gain = shown.back();
  return pair;
}

std::size_t response_length(const LinearModel& linear, const std::vector<double>& poles, double radius) {
  double lag = 1;
  for (const double size : poles) {
    if (size > 0 && size < 1 - LinearModel::stability_margin) lag = std::max(lag, -1 / std::log(size));
  }
  const auto states = static_cast<double>(linear.a.rows());
  const bool stable = radius < 1 - LinearModel::stability_margin;
  double length = (stable ? 1 : ramp_lags) * states + settling_lags * lag + least_ramp_samples;
  if (radius > 1 + Dynamics::integrator_tolerance) length = states + 2 + growth_exponent / std::log(radius);
  return static_cast<std::size_t>(std::min(length, most_samples));
}

}  // namespace

Dynamics::Dynamics(const Model& model, const OperatingPoint& at, std::vector<double> input_ranges)
    : point(at), linear(linearize(model, at)), inputs(model.info().manipulated()) {
  const auto poles = linear.pole_sizes();
  radius = largest_size(poles);
  for (std::size_t j = 0; j < at.inputs.size(); ++j) {
    Series& responses = steps.emplace_back(linear.step_response(j, response_length(linear, poles, radius)));
    auto& column = pairs_.emplace_back();
    for (std::size_t i = 0; i < responses.width(); ++i) {
      auto response = responses.column(i);
      column.push_back(describe(response, radius));
      for (std::size_t k = 0; k < response.size(); ++k) responses(k, i) = response[k];
    }
  }
  choose_scales(model, std::move(input_ranges));
}

void Dynamics::choose_scales(const Model& model, std::vector<double> input_ranges) {
  const auto levels = outputs_at(model, point);
  std::vector<std::size_t> open;
  for (std::size_t j = 0; j < input_ranges.size(); ++j) {
    if (!std::isnan(input_ranges[j])) continue;
    input_ranges[j] = point.inputs[j] != 0 ? std::abs(point.inputs[j]) : 1;
    if (point.inputs[j] == 0 || j >= inputs) open.push_back(j);
  }
  scales = {std::move(input_ranges), levels};
  for (int round = 0; round < balancing_rounds; ++round) {
    for (std::size_t i = 0; i < levels.size(); ++i) {
      double reach = 0;
      for (std::size_t j = 0; j < inputs; ++j) {
        reach = std::hypot(reach, pair(i, j).peak * scales.inputs[j]);
        if (!pair(i, j).settles) reach = std::max(reach, level_share * std::abs(levels[i]));
      }
      scales.outputs[i] = reach > 0 ? reach : levels[i] != 0 ? std::abs(levels[i]) : 1;
    }
    // An input of unknown size gets that at which it does as much as its share of the others.
    for (const std::size_t j : open) {
      double effect = 0;
      for (std::size_t i = 0; i < levels.size(); ++i) effect = std::hypot(effect, pair(i, j).peak / scales.outputs[i]);
      const double share = j < inputs ? std::sqrt(static_cast<double>(levels.size()) / static_cast<double>(inputs)) : 1;
      if (effect > 0 && (inputs > 1 || j >= inputs))
        scales.inputs[j] = std::max(share / effect, std::abs(point.inputs[j]));
    }
  }
}

double Dynamics::longest(double PairResponse::* time, const std::vector<std::size_t>& outputs,
                         const std::vector<std::size_t>& of_inputs) const {
  double largest = 0, longest = 0;
  const auto share = [&](std::size_t i, std::size_t j) {
    return pair(i, j).peak * scales.inputs[j] / scales.outputs[i];
  };
  for (const std::size_t i : outputs) {
    for (const std::size_t j : of_inputs) largest = std::max(largest, share(i, j));
  }
  for (const std::size_t i : outputs) {
    for (const std::size_t j : of_inputs) {
      if (share(i, j) >= notable_share * largest) longest = std::max(longest, pair(i, j).*time);
    }
  }
  return longest;
}

double Dynamics::response_time(const std::vector<std::size_t>& outputs) const {
  const auto all = first_indices(inputs);
  return longest(&PairResponse::dead_time, outputs, all) + longest(&PairResponse::lag, outputs, all);
}

bool Dynamics::ramps(std::size_t output) const {
  return std::ranges::any_of(first_indices(inputs), [&](std::size_t j) { return !pair(output, j).settles; });
}

Matrix Dynamics::scaled_gains(const std::vector<std::size_t>& outputs,
                              const std::vector<std::size_t>& of_inputs) const {
  Matrix gains(outputs.size(), of_inputs.size());
  for (Index row = 0; row < gains.rows(); ++row) {
    for (Index column = 0; column < gains.cols(); ++column) {
      const std::size_t i = outputs[row], j = of_inputs[column];
      gains(row, column) = pair(i, j).gain * scales.inputs[j] / scales.outputs[i];
    }
  }
  return gains;
}

std::vector<std::size_t> first_indices(std::size_t count) {
  std::vector<std::size_t> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

}  // namespace pf
