#include "train/prediction_error.hpp"

#include <algorithm>
#include <cmath>

namespace pf {
namespace {

/// The first weights are the worst, so little is spent on them. Each later turn may take twice the iterations.
constexpr std::size_t first_turn_iterations = 8;
/// A change in minus twice the log likelihood. It moves the parameters by a tenth of their standard deviation.
constexpr double settled_change = 0.01;
/// Turns that crawl along a ridge of the likelihood gain little by going on.
constexpr std::size_t most_turns = 40;
/// Choosing the orders takes many fits of the noise, so it is done ever more seldom, and before the end.
constexpr std::size_t choosing_growth = 4;
/// Each of several starting weights gets the iterations divided by this.
constexpr std::size_t trial_divisor = 4;

/// A later turn's curves begin where the earlier ones end.
void append(SolverSummary& total, SolverSummary turn) {
  for (const auto curve : {&SolverSummary::training_curve, &SolverSummary::validation_curve}) {
    if (!(total.*curve).empty() && !(turn.*curve).empty())
      (turn.*curve).insert((turn.*curve).begin(), (total.*curve).begin(), (total.*curve).end() - 1);
  }
  turn.iterations += total.iterations;
  total = std::move(turn);
}

}  // namespace

SolverSummary alternate(const Alternation& turns, SolverOptions options) {
  const std::size_t iterations = options.iterations;
  SolverSummary total;
  double last = infinity;
  std::size_t allowed = first_turn_iterations;
  std::size_t next_choice = 1;
  for (std::size_t turn = 1;; ++turn, allowed = std::min(2 * allowed, iterations)) {
    options.iterations = std::min(allowed, iterations - total.iterations);
    append(total, turns.improve(options));
    if (total.reason == StopReason::diverged) return total;
    options.damping = total.damping;
    const bool ended = total.reason == StopReason::goal || total.reason == StopReason::stopped;
    const bool spent = total.iterations >= iterations || turn == most_turns;
    const bool chooses = ended || spent || turn == next_choice;
    if (chooses) next_choice *= choosing_growth;
    double information = turns.reweigh(chooses);
    const auto settled = [&] {
      return total.reason != StopReason::iterations && !(std::abs(information - last) > settled_change);
    };
    if (settled() && !chooses) information = turns.reweigh(true);
    if (ended || settled()) return total;
    if (spent) {
      total.reason = StopReason::iterations;
      return total;
    }
    last = information;
  }
}

SolverSummary fit_by_turns(const WeightedFit& fit, const SolverOptions& options, Vector& parameters,
                           ErrorWeights& weights) {
  const auto take_turns = [&](Vector& own, ErrorWeights& own_weights, std::size_t iterations) {
    SolverOptions limited = options;
    limited.iterations = iterations;
    const auto reweigh = [&](bool choose_orders) {
      own_weights.refit(fit.residuals(own), fit.criterion, choose_orders, fit.mean, fit.measured);
      return own_weights.information();
    };
    return alternate({[&](const SolverOptions& turn) { return fit.improve(own, own_weights, turn); }, reweigh},
                     limited);
  };
  const Vector first = parameters;
  SolverSummary summary;
  for (const ErrorWeights& start : fit.starts) {
    Vector trial = first;
    ErrorWeights trial_weights = start;
    auto trial_summary =
        take_turns(trial, trial_weights, options.iterations / (fit.starts.size() > 1 ? trial_divisor : 1));
    if (&start != &fit.starts.front() && !(trial_weights.information() < weights.information())) continue;
    parameters = std::move(trial);
    weights = std::move(trial_weights);
    summary = std::move(trial_summary);
  }
  if (summary.reason == StopReason::iterations && summary.iterations < options.iterations)
    append(summary, take_turns(parameters, weights, options.iterations - summary.iterations));
  return summary;
}

std::vector<ErrorWeights> starting_weights(const Criterion& criterion, std::size_t outputs) {
  std::vector<ErrorWeights> starts(1);
  if (criterion.coloured) starts.emplace_back(std::vector<NoiseModel>(outputs, {.drifts = true}));
  return starts;
}

std::vector<ErrorWeights> one_step_starting_weights(const Criterion& criterion, std::size_t outputs) {
  // That average has the plant's poles for zeros, and this is a usual one.
  constexpr double typical_pole = 0.8;
  auto starts = starting_weights(criterion, outputs);
  if (criterion.coloured) starts.emplace_back(std::vector<NoiseModel>(outputs, {.ma = {-typical_pole}}));
  return starts;
}

std::vector<OutputScore> whitened_scores(const Model& model, const Dataset& data, std::size_t warmup) {
  return score(model, data, {.warmup = warmup, .horizon = model.info().errors.noise.empty() ? 0U : 1U}).outputs;
}

double whitened_sse(const Model& model, const Dataset& data, std::size_t warmup) {
  return scaled_sse(model.info(), whitened_scores(model, data, warmup));
}

}  // namespace pf
