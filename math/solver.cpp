#include "math/solver.hpp"

#include <cmath>
#include <optional>

#include "math/descent.hpp"
#include "run/parallel.hpp"

namespace pf {
namespace {

/// One small fall in cost may be a poor step; this many in a row are convergence.
constexpr int small_falls_to_converge = 3;
/// Falls that are small but grow by this factor come from damping that is still on its way down.
constexpr double growing_fall = 1.5;

Vector or_constant(const Vector& given, Index size, double fallback) {
  return given.size() == 0 ? Vector(Vector::Constant(size, fallback)) : given;
}

/// Keeps the iterate with the lowest validation SSE.
class BestIterate {
 public:
  explicit BestIterate(const FitTerms& terms) : validate_(terms.validate) {}

  void consider(const Vector& parameters, SolverSummary& summary) {
    if (!validate_ || !std::isnan(summary.validation_curve.back())) return;
    double error = validate_(parameters);
    if (std::isnan(error)) error = infinity;
    summary.validation_curve.back() = error;
    // While every iterate diverges on the validation data, the latest is the best guess.
    if (error < error_ || error_ == infinity) {
      error_ = error;
      parameters_ = parameters;
      iteration_ = summary.iterations;
    }
  }

  [[nodiscard]] std::size_t age(const SolverSummary& summary) const {
    return validate_ ? summary.iterations - iteration_ : 0;
  }

  void restore(Vector& parameters, SolverSummary& summary) const {
    if (!validate_) return;
    parameters = parameters_;
    summary.sse = summary.training_curve[iteration_];
    summary.validation_sse = error_;
  }

 private:
  const std::function<double(const Vector&)>& validate_;
  Vector parameters_;
  double error_ = infinity;
  std::size_t iteration_ = 0;
};

}  // namespace

Objective::Objective(LeastSquaresProblem& problem, const FitTerms& terms, Index size)
    : problem_(problem),
      decay_(or_constant(terms.decay, size, 0)),
      centre_(or_constant(terms.centre, size, 0)),
      lower_(or_constant(terms.lower, size, -infinity)),
      upper_(or_constant(terms.upper, size, infinity)),
      metric_(or_constant(terms.metric, size, 1)) {}

SolverSummary solve(const Run& run, LeastSquaresProblem& problem, Vector& parameters, const SolverOptions& options,
                    const FitTerms& terms) {
  const Objective objective(problem, terms, parameters.size());
  parameters = objective.clipped(parameters);
  SolverSummary summary{.reason = StopReason::diverged, .sse = problem.sse(parameters)};
  if (!std::isfinite(summary.sse)) {
    summary.sse = infinity;
    if (terms.validate) summary.validation_sse = infinity;
    return summary;
  }

  const auto descent = options.optimizer == Optimizer::bfgs ? bfgs(objective) : levenberg_marquardt(objective, options);
  BestIterate best(terms);
  double cost = summary.sse + objective.penalty(parameters);
  double last_fall = 0;
  int small_falls = 0;
  const auto reason_to_stop = [&]() -> std::optional<StopReason> {
    if (summary.sse <= options.goal) return StopReason::goal;
    if (small_falls >= small_falls_to_converge) return StopReason::converged;
    if (summary.iterations >= options.iterations) return StopReason::iterations;
    if (run.stop_requested()) return StopReason::stopped;
    return std::nullopt;
  };
  while (true) {
    summary.training_curve.push_back(summary.sse);
    if (terms.validate) summary.validation_curve.push_back(missing);
    // An iterate is validated while the next is sought, since one free run cannot be split between threads.
    Vector next = parameters;
    double next_sse = summary.sse;
    bool advanced = false;
    const bool validates = terms.validate && summary.iterations % options.validate_every == 0;
    auto reason = reason_to_stop();
    parallel_for(validates ? 2 : 1, [&](std::size_t task) {
      if (task == 0) advanced = !reason && descent->advance(next, next_sse);
      if (task == 1) best.consider(parameters, summary);
    });
    if (options.patience > 0 && best.age(summary) >= options.patience && reason != StopReason::goal &&
        reason != StopReason::converged) {
      reason = StopReason::validation;
    }
    summary.reason = reason.value_or(StopReason::converged);
    if (reason || !advanced) break;
    parameters = std::move(next);
    summary.sse = next_sse;
    ++summary.iterations;
    if (terms.on_iteration) terms.on_iteration();

    const double fall = cost - summary.sse - objective.penalty(parameters);
    small_falls = fall <= options.tolerance * cost && fall < growing_fall * last_fall ? small_falls + 1 : 0;
    last_fall = fall;
    cost = summary.sse + objective.penalty(parameters);
  }
  best.consider(parameters, summary);
  best.restore(parameters, summary);
  summary.damping = descent->damping();
  return summary;
}

}  // namespace pf
