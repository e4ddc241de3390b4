#include "train/gain_penalty.hpp"

#include <algorithm>
#include <cmath>

#include "math/linalg.hpp"

namespace pf {
namespace {

/// A penalty always leaves some excess, so it aims this far inside the bounds of a relative gain.
constexpr double margin = 1e-4;
/// The penalty's weight for each measurement. The data weigh about 1, so the first leaves a hundredth of the excess
/// that they ask for, and a higher one would slow a long fit down. Each later stage divides the excess by 100 again.
constexpr std::array<double, 4> stiffnesses{1e2, 1e4, 1e6, 1e8};
/// Those stages only have to follow the minimum a short way.
constexpr std::size_t tightening_iterations = 30;
/// Samples. After so many, the slope of an integrating output outweighs all else in its response.
constexpr double slope_horizon = 1e6;

/// The problem, with a row more for each gain that is outside its bounds.
class PenalisedProblem final : public LeastSquaresProblem {
 public:
  PenalisedProblem(LeastSquaresProblem& problem, const GainPenalty& penalty, double weight)
      : problem_(problem), penalty_(penalty), weight_(weight) {}

  double sse(const Vector& parameters) override {
    const double own = problem_.sse(parameters);
    return std::isfinite(own) ? own + weight_ * penalty_.excesses(parameters).squaredNorm() : own;
  }

  void linearise(const Vector& parameters, Derivatives wanted, NormalEquations& result) override {
    problem_.linearise(parameters, wanted, result);
    Matrix jacobian;
    const Vector excesses = penalty_.excesses(parameters, &jacobian);
    if (excesses.size() == 0) return;
    result.sse += weight_ * excesses.squaredNorm();
    result.gradient.head(jacobian.cols()) += weight_ * linalg::inner_product(jacobian, excesses);
    if (wanted == Derivatives::normal_equations) result.hessian += weight_ * linalg::inner_product(jacobian, jacobian);
  }

 private:
  LeastSquaresProblem& problem_;
  const GainPenalty& penalty_;
  double weight_;
};

}  // namespace

GainPenalty::GainPenalty(SteadyForm form, const ModelInfo& signals, const Knowledge& knowledge)
    : form_(std::move(form)) {
  const bool linear =
      std::ranges::all_of(form_.recurrence.blocks, [](const auto& block) { return block.shape.hidden.empty(); });
  const auto lines = gain_lines(signals, knowledge, linear);
  for (const auto& [input, points] : lines) {
    const auto intervals = static_cast<double>(points.rows() - 1);
    intervals_ = intervals * static_cast<double>(std::ranges::count(lines, input, &GainLine::input));
    Line& line = lines_.emplace_back(points);
    for (std::size_t k = 0; k < points.rows(); ++k) {
      for (std::size_t j = 0; j < points.width(); ++j) line.points(k, j) = signals.inputs[j].scaled(points(k, j));
    }
    for (std::size_t i = 0; i < signals.outputs.size(); ++i) {
      const bool slope = knowledge.integrates(i) && form_.integrators > 0;
      if (slope) horizon_ = slope_horizon;
      line.factors.push_back(intervals * signals.outputs[i].scale / span_of(signals.outputs[i]) *
                             (slope ? slope_samples / slope_horizon : 1));
      // A model without integrators has no slope to bound.
      const auto [low, high] = slope == knowledge.integrates(i) ? knowledge.gain(i, input) : GainBounds{};
      const double factor = relative_gain_factor(signals, knowledge, i, input);
      const double inset = std::min(margin, factor * (high - low) / 2);
      line.bounds.push_back({factor * low + inset, factor * high - inset});
    }
  }
}

Vector GainPenalty::excesses(const Vector& parameters, Matrix* jacobian) const {
  SteadyRecurrence steady(form_, as_span(parameters), horizon_);
  const std::size_t outputs = form_.recurrence.outputs.size();
  std::vector<double> found, rows, before(outputs);
  RowMatrix slopes, slopes_before;
  for (const auto& [points, factors, bounds] : lines_) {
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
  if (empty()) return pf::solve(run, problem, parameters, options, terms);
  const auto weight_of = [&](double stiffness) { return stiffness * measurements / intervals_; };
  FitTerms penalised = terms;
  if (terms.validate) {
    penalised.validate = [&](const Vector& trial) {
      return terms.validate(trial) + weight_of(stiffnesses.front()) * excesses(trial).squaredNorm();
    };
  }
  PenalisedProblem first(problem, *this, weight_of(stiffnesses.front()));
  SolverSummary summary = pf::solve(run, first, parameters, options, penalised);
  if (summary.reason == StopReason::diverged) return summary;

  penalised.validate = nullptr;
  penalised.on_iteration = nullptr;
  for (const double stiffness : ConstSpan(stiffnesses).subspan(1)) {
    if (options.iterations == 0 || (excesses(parameters).array().abs() <= margin).all()) break;
    PenalisedProblem stiffer(problem, *this, weight_of(stiffness));
    // They go on after a stop too, since a model outside its bounds would be refused.
    pf::solve(Run(), stiffer, parameters,
              {.iterations = tightening_iterations, .tolerance = options.tolerance, .damping = summary.damping},
              penalised);
  }
  summary.sse = problem.sse(parameters);
  if (terms.validate) summary.validation_sse = terms.validate(parameters);
  return summary;
}

}  // namespace pf
