#include "control/economic/trajectory.hpp"

namespace pf {
namespace {

/// The step of a difference, as a share of an entry's size. First derivatives from an integrator are good to about
/// 1e-7, and this is near the root of that.
constexpr double difference_share = 1e-4;
/// An entry's size is at least this share of its present value.
constexpr double value_share = 0.1;
/// A derivative is constant while it stays within this share of its row, which is above the error of integration.
constexpr double constant_share = 1e-5;

}  // namespace

Trajectory::Trajectory(const EconomicStages& stages, std::size_t longest_horizon)
    : points(longest_horizon + 1, stages.point_size()),
      values(longest_horizon + 1, 1 + stages.limits().size()),
      step_derivatives(longest_horizon, stages.computed_states().size() * stages.point_size()),
      value_derivatives(longest_horizon + 1, values.width() * stages.point_size()) {}

bool Trajectory::foresee(EconomicStages& stages) {
  for (int round = 0;; ++round) {
    for (std::size_t p = 0; p < horizon; ++p) {
      if (!stages.foresee(p, points.row(p), points.row(p + 1))) return false;
    }
    if (!stages.sweep(round)) return true;
  }
}

bool Trajectory::follow(EconomicStages& stages, const MoveGrid& grid, ConstSpan plan, bool differentiate) {
  horizon = stages.horizon();
  cost = magnitude = 0;
  std::ranges::copy(stages.present_state(), points.row(0).begin());
  for (std::size_t p = 0; p <= horizon; ++p) {
    const Span z = points.row(p);
    for (std::size_t j = 0; j < grid.inputs(); ++j) z[stages.states() + j] = grid.range(j) * grid.input(plan, p, j);
    if (p > 0 && stages.averages())
      std::copy_n(&points(p - 1, stages.states()), grid.inputs(), &z[stages.states() + grid.inputs()]);
  }
  const bool is_foreseen = differentiate && foresee(stages);
  for (std::size_t p = 0; p <= horizon; ++p) {
    const ConstSpan z = points.row(p);
    if (!stages.assess(p, z, values.row(p), differentiate ? value_derivatives.row(p) : Span())) return false;
    cost += values(p, 0);
    magnitude += std::abs(values(p, 0));
    if (p < horizon &&
        !stages.advance(p, is_foreseen, z, points.row(p + 1), differentiate ? step_derivatives.row(p) : Span()))
      return false;
  }
  return true;
}

Curvature::Curvature(const EconomicStages& stages, std::size_t longest_horizon, std::vector<double> sizes)
    : sizes_(std::move(sizes)),
      step_{{}, std::vector<double>(stages.computed_states().size() * sizes_.size()), std::vector<bool>(sizes_.size())},
      values_{{}, std::vector<double>((1 + stages.limits().size()) * sizes_.size()), step_.is_nonlinear},
      blocks_(longest_horizon + 1, 0),
      weights_(longest_horizon + 1, 1 + stages.limits().size(), 1),
      step_weights_(longest_horizon, stages.computed_states().size()),
      costate_(stages.states()),
      gradient_(sizes_.size()),
      point_(sizes_.size()),
      results_(std::max(weights_.width(), costate_.size())) {}

/// Second derivatives are symmetric, so an entry has none if the first derivatives by it never change.
bool Curvature::discover(Part& part, ConstSpan derivatives) const {
  if (part.first.empty()) part.first.assign(derivatives.begin(), derivatives.end());
  const std::size_t width = sizes_.size();
  bool found = false;
  if (std::ranges::equal(derivatives, part.first)) return false;
  for (std::size_t j = 0; j < width; ++j) {
    if (part.is_nonlinear[j]) continue;
    for (std::size_t start = 0; start < derivatives.size(); start += width) {
      const double change = std::abs(derivatives[start + j] - part.first[start + j]) * sizes_[j];
      if (change == 0) continue;
      double size = 0;
      for (std::size_t other = 0; other < width && change > constant_share * size; ++other)
        size = std::max(size, std::abs(derivatives[start + other]) * sizes_[other]);
      if (change > constant_share * size) part.is_nonlinear[j] = found = true;
    }
  }
  return found;
}

bool Curvature::discover(const Trajectory& trajectory) {
  bool found = false;
  for (std::size_t p = 0; p <= trajectory.horizon; ++p) {
    found = discover(values_, trajectory.value_derivatives.row(p)) || found;
    found = (p < trajectory.horizon && discover(step_, trajectory.step_derivatives.row(p))) || found;
  }
  if (!found) return false;
  entries_.clear();
  for (std::size_t j = 0; j < sizes_.size(); ++j) {
    if (step_.is_nonlinear[j] || values_.is_nonlinear[j]) entries_.push_back(j);
  }
  blocks_ = Series(blocks_.rows(), entries_.size() * entries_.size());
  return true;
}

void Curvature::add_change(ConstSpan weights, ConstSpan tried, ConstSpan before, double step, double* row) const {
  for (std::size_t i = 0; i < weights.size(); ++i) {
    const std::size_t start = i * sizes_.size();
    for (std::size_t e = 0; weights[i] != 0 && e < entries_.size(); ++e)
      row[e] += weights[i] / step * (tried[start + entries_[e]] - before[start + entries_[e]]);
  }
}

/// The costate, which weighs the model's own curvature, runs backwards from the end.
void Curvature::find_weights(const EconomicStages& stages, const Trajectory& trajectory, const Series& multipliers) {
  const auto width = static_cast<int>(sizes_.size());
  const auto add_rows = [&](ConstSpan weights, ConstSpan derivatives) {
    for (std::size_t i = 0; i < weights.size(); ++i) {
      if (weights[i] != 0) pf_add(width, weights[i], &derivatives[i * width], gradient_.data());
    }
  };
  for (std::size_t p = trajectory.horizon + 1; p-- > 0;) {
    std::ranges::copy(multipliers.row(p), weights_.row(p).begin() + 1);
    std::ranges::fill(gradient_, 0);
    add_rows(weights_.row(p), trajectory.value_derivatives.row(p));
    if (p < trajectory.horizon) {
      std::ranges::transform(stages.computed_states(), step_weights_.row(p).begin(),
                             [&](std::size_t i) { return costate_[i]; });
      add_rows(step_weights_.row(p), trajectory.step_derivatives.row(p));
      for (const auto [state, source] : stages.copies()) gradient_[source] += costate_[state];
    }
    std::copy_n(gradient_.begin(), costate_.size(), costate_.begin());
  }
}

/// Sets `point_` to z with a step in entry j, and returns that step.
double Curvature::move_point(ConstSpan z, std::size_t j) {
  const double step = difference_share * std::max(sizes_[j], value_share * std::abs(z[j]));
  std::ranges::copy(z, point_.begin());
  point_[j] += step;
  return step;
}

/// Row e of every stage's block.
void Curvature::measure_entry(EconomicStages& stages, const Trajectory& trajectory, std::size_t e) {
  const std::size_t j = entries_[e];
  bool is_foreseen = step_.is_nonlinear[j];
  for (std::size_t p = 0; is_foreseen && p < trajectory.horizon; ++p) {
    move_point(trajectory.points.row(p), j);
    is_foreseen = stages.foresee(p, point_, {});
  }
  if (is_foreseen) stages.sweep(1);
  for (std::size_t p = 0; p <= trajectory.horizon; ++p) {
    const double step = move_point(trajectory.points.row(p), j);
    double* row = &blocks_(p, e * entries_.size());
    if (values_.is_nonlinear[j] && stages.assess(p, point_, Span(results_).first(weights_.width()), values_.tried))
      add_change(weights_.row(p), values_.tried, trajectory.value_derivatives.row(p), step, row);
    if (step_.is_nonlinear[j] && p < trajectory.horizon &&
        stages.advance(p, is_foreseen, point_, results_, step_.tried))
      add_change(step_weights_.row(p), step_.tried, trajectory.step_derivatives.row(p), step, row);
  }
}

void Curvature::measure(EconomicStages& stages, const Trajectory& trajectory, const Series& multipliers) {
  const std::size_t count = entries_.size();
  if (count == 0) return;
  find_weights(stages, trajectory, multipliers);
  std::ranges::fill(blocks_.cells(), 0);
  for (std::size_t e = 0; e < count; ++e) measure_entry(stages, trajectory, e);
  for (std::size_t p = 0; p <= trajectory.horizon; ++p) {
    const Span block = blocks_.row(p);
    for (std::size_t e = 0; e < count; ++e) {
      for (std::size_t other = 0; other < e; ++other)
        block[e * count + other] = block[other * count + e] = (block[e * count + other] + block[other * count + e]) / 2;
    }
  }
}

void Curvature::shift(std::size_t horizon) {
  std::copy_n(blocks_.row(1).begin(), horizon * blocks_.width(), blocks_.cells().begin());
}

}  // namespace pf
