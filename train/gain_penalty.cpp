#include "train/gain_penalty.hpp"

#include <algorithm>
#include <cmath>

#include "math/linalg.hpp"

namespace pf {
namespace {

/// A penalty always leaves some excess, so it aims this far inside the bounds of a relative gain.
constexpr double margin = 1e-4;
/// An excess that is left at the end is not worth another fit below this, which `knowledge_violations` lets pass.
constexpr double near_enough = 5e-4;
constexpr int most_halvings = 8;
/// The penalty's weight for each measurement. The data weigh about 1, so the first leaves a hundredth of the excess
/// that they ask for, and a higher one would slow a long fit down. Each later stage divides the excess by 100 again.
constexpr std::array<double, 4> stiffnesses{1e2, 1e4, 1e6, 1e8};
/// Those stages only have to follow the minimum a short way.
constexpr std::size_t tightening_iterations = 30;
constexpr double tightening_tolerance = 1e-4;
/// Samples. After so many, the slope of an integrating output outweighs all else in its response.
constexpr double slope_horizon = 1e6;

/// In scaled units. Steady outputs that differ by more belong to different steady states.
constexpr double distinct_outputs = 1e-3;

/// The problem, with a row more for each gain that is outside its bounds. On the fine grid each irregular point counts
/// as an excess of 1. That has no gradient, but no step is taken that makes one.
class PenalisedProblem final : public LeastSquaresProblem {
 public:
  PenalisedProblem(LeastSquaresProblem& problem, const GainPenalty& penalty, GainGrid grid, double weight)
      : problem_(problem), penalty_(penalty), grid_(grid), weight_(weight) {}

  [[nodiscard]] double penalty(const Vector& parameters) const {
    return weight_ * penalty_.excesses(parameters, grid_).squaredNorm() + irregularity(parameters);
  }

  double sse(const Vector& parameters) override {
    const double own = problem_.sse(parameters);
    return std::isfinite(own) ? own + penalty(parameters) : own;
  }

  void linearise(const Vector& parameters, Derivatives wanted, NormalEquations& result) override {
    problem_.linearise(parameters, wanted, result);
    Matrix jacobian;
    const Vector excesses = penalty_.excesses(parameters, grid_, &jacobian);
    result.sse += weight_ * excesses.squaredNorm() + irregularity(parameters);
    if (excesses.size() == 0) return;
    result.gradient.head(jacobian.cols()) += weight_ * linalg::inner_product(jacobian, excesses);
    if (wanted == Derivatives::normal_equations) result.hessian += weight_ * linalg::inner_product(jacobian, jacobian);
  }

 private:
  [[nodiscard]] double irregularity(const Vector& parameters) const {
    return grid_ == GainGrid::fine ? weight_ * static_cast<double>(penalty_.irregular_points(parameters)) : 0;
  }

  LeastSquaresProblem& problem_;
  const GainPenalty& penalty_;
  GainGrid grid_;
  double weight_;
};

}  // namespace

GainPenalty::GainPenalty(SteadyForm form, const ModelInfo& signals, const Knowledge& knowledge)
    : form_(std::move(form)),
      linear_(
          std::ranges::all_of(form_.recurrence.blocks, [](const auto& block) { return block.shape.hidden.empty(); })),
      horizon_(integrating_outputs(knowledge, signals) > 0 ? slope_horizon : long_run_samples),
      coarse_(scaled_lines(signals, knowledge, GainGrid::coarse)),
      fine_(scaled_lines(signals, knowledge, GainGrid::fine)) {}

std::vector<GainPenalty::Line> GainPenalty::scaled_lines(const ModelInfo& signals, const Knowledge& knowledge,
                                                         GainGrid grid) const {
  std::vector<Line> lines;
  for (const auto& [input, points] : gain_lines(signals, knowledge, linear_ ? GainGrid::ends : grid)) {
    Line& line = lines.emplace_back(points);
    for (std::size_t k = 0; k < points.rows(); ++k) {
      for (std::size_t j = 0; j < points.width(); ++j) line.points(k, j) = signals.inputs[j].scaled(points(k, j));
    }
    for (std::size_t i = 0; i < signals.outputs.size(); ++i) {
      const bool slope = knowledge.integrates(i) && form_.integrators > 0;
      line.factors.push_back(static_cast<double>(points.rows() - 1) * signals.outputs[i].scale /
                             span_of(signals.outputs[i]) * (slope ? slope_samples / slope_horizon : 1));
      // A model without integrators has no slope to bound.
      const auto [low, high] = slope == knowledge.integrates(i) ? knowledge.gain(i, input) : GainBounds{};
      const double factor = relative_gain_factor(signals, knowledge, i, input);
      const double inset = std::min(margin, factor * (high - low) / 2);
      line.bounds.push_back({factor * low + inset, factor * high - inset});
    }
  }
  return lines;
}

std::size_t GainPenalty::irregular_points(const Vector& parameters) const {
  if (linear_ || form_.unstable_plant) return 0;
  SteadyRecurrence followed(form_, as_span(parameters), horizon_), afresh = followed;
  std::size_t count = 0;
  for (const Line& line : coarse_) {
    followed.reset();
    for (std::size_t k = 0; k < line.points.rows(); ++k) {
      afresh.reset();
      if (!followed.solve(line.points.row(k)) || !afresh.solve(line.points.row(k)) || !followed.stable()) {
        ++count;
        continue;
      }
      for (std::size_t i = 0; i < line.bounds.size(); ++i) {
        const double size = 1 + std::abs(followed.output(i));
        if (line.bounds[i].given() && std::abs(followed.output(i) - afresh.output(i)) > distinct_outputs * size)
          ++count;
      }
    }
  }
  return count;
}

Vector GainPenalty::excesses(const Vector& parameters, GainGrid grid, Matrix* jacobian) const {
  SteadyRecurrence steady(form_, as_span(parameters), horizon_);
  const std::size_t outputs = form_.recurrence.outputs.size();
  std::vector<double> found, rows, before(outputs);
  RowMatrix slopes, slopes_before;
  for (const auto& [points, factors, bounds] : grid == GainGrid::fine ? fine_ : coarse_) {
    steady.reset();
    for (std::size_t k = 0; k < points.rows(); ++k) {
      const bool solved = steady.solve(points.row(k));
      if (jacobian != nullptr && solved) slopes_before = std::exchange(slopes, steady.outputs_by_weights());
      for (std::size_t i = 0; i < outputs; ++i) {
        const double now = solved ? steady.output(i) : missing;
        const double gain = factors[i] * (now - std::exchange(before[i], now));
        const auto [low, high] = bounds[i];
        if (k == 0 || !(gain <= low || gain >= high)) continue;
        found.push_back(gain - (gain <= low ? low : high));
        for (Index j = 0; j < slopes.cols(); ++j)
          rows.push_back(factors[i] * (slopes(static_cast<Index>(i), j) - slopes_before(static_cast<Index>(i), j)));
      }
    }
  }
  if (jacobian != nullptr)
    *jacobian = Eigen::Map<const RowMatrix>(rows.data(), static_cast<Index>(found.size()), slopes.cols());
  return as_vector(found);
}

SolverSummary GainPenalty::solve(const Run& run, LeastSquaresProblem& problem, Vector& parameters,
                                 const SolverOptions& options, const FitTerms& terms, double measurements) const {
  if (coarse_.empty()) return pf::solve(run, problem, parameters, options, terms);
  const auto penalised = [&](GainGrid grid, double stiffness) {
    const auto& lines = grid == GainGrid::fine ? fine_ : coarse_;
    const auto intervals = static_cast<double>(lines.size() * (lines.front().points.rows() - 1));
    return PenalisedProblem(problem, *this, grid, stiffness * measurements / intervals);
  };
  const auto fit_on = [&](GainGrid grid) {
    PenalisedProblem bounded = penalised(grid, stiffnesses.front());
    FitTerms own = terms;
    if (terms.validate)
      own.validate = [&](const Vector& trial) { return terms.validate(trial) + bounded.penalty(trial); };
    return pf::solve(run, bounded, parameters, options, own);
  };
  FitTerms quiet = terms;
  quiet.validate = nullptr;
  quiet.on_iteration = nullptr;
  const auto within = [&](const Vector& trial, double allowed) {
    return (excesses(trial, GainGrid::fine).array().abs() <= allowed).all();
  };
  const auto tighten = [&](double damping) {
    for (const double stiffness : ConstSpan(stiffnesses).subspan(linear_ ? 1 : 0)) {
      if (within(parameters, margin)) return true;
      PenalisedProblem stiffer = penalised(GainGrid::fine, stiffness);
      // It goes on after a stop too, since a model outside its bounds would be refused.
      pf::solve(Run(), stiffer, parameters,
                {.iterations = tightening_iterations, .tolerance = tightening_tolerance, .damping = damping}, quiet);
    }
    return within(parameters, near_enough);
  };

  // The coarse grid is quick, and enough unless the data pull hard against the bounds. Then a network finds its gaps.
  const Vector start = parameters;
  SolverSummary summary = fit_on(GainGrid::coarse);
  if (summary.reason == StopReason::diverged) return summary;
  const std::size_t made = irregular_points(parameters);
  if (options.iterations > 0 &&
      ((made > 0 && made > irregular_points(start)) || (!tighten(summary.damping) && !linear_))) {
    parameters = start;
    summary = fit_on(GainGrid::fine);
    if (!tighten(summary.damping) && within(start, near_enough)) {
      // The last resort is the way back to the start.
      for (int halving = 0; !within(parameters, near_enough); ++halving)
        parameters = halving < most_halvings ? Vector((parameters + start) / 2) : start;
    }
  }
  summary.sse = problem.sse(parameters);
  if (terms.validate) summary.validation_sse = terms.validate(parameters);
  return summary;
}

}  // namespace pf
