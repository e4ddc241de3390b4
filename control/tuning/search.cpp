#include "control/tuning/search.hpp"

#include <nlopt.h>

#include <algorithm>

#include "control/design/operating_point.hpp"

namespace pf {
namespace {

/// A loop is charged the logarithm of its error, and these many times that of each excess. So margins come before
/// manners, and both before the error.
constexpr double margin_charge = 12;
constexpr double manners_charge = 2;
/// Some plants allow no loop near those margins, and come nearest to them as it slows without end. So beyond this
/// excess the charge is smaller.
constexpr double near_miss = 0.3, far_charge = 3;
/// Manners: the overshoot at worst; the noise gain, which is that of a usual derivative filter; the
/// kick; and the share of its range over which the known noise may shake an input.
constexpr double most_worst_overshoot = 0.3;
constexpr double most_noise_gain = 10;
constexpr double most_kick = 12;
constexpr double most_input_noise = 0.03;
/// Twice the activity of the inputs has to buy some 5 % of the error, so that of nearly equal loops the calmest wins.
constexpr double activity_charge = 0.035;
/// At another speed, these are the charges for missing the aim and for the activity.
constexpr double aim_charge = 2;
constexpr double calm_charge = 0.15;
/// Above any loop that is stable. The longer an unstable one takes to run away, the nearer it is to that.
/// Each point at which it is stable counts for more than how well it does there.
constexpr double unstable_penalty = 1000, point_reward = 50;
/// The first steps of the search and those at which it ends, in the logarithms; and how far it may go.
constexpr double first_step = 0.7, last_step = 0.03, furthest = 12;
constexpr double time_ratio = 2.2;
constexpr double longest_time_factor = 4;

double excess(double value, double limit) { return value > limit ? std::log(value / limit) : 0; }

struct Aim {
  double speed = 1;
  std::optional<double> log_error;
};

double mean_log_error(std::span<const LoopAnalysis> loops) {
  double sum = 0;
  for (const LoopAnalysis& loop : loops) sum += loop.log_error;
  return sum / static_cast<double>(loops.size());
}

double penalty_of(std::span<const LoopAnalysis> loops, const Aim& aim) {
  if (loops.back().outcome == LoopAnalysis::Outcome::grows) {
    const auto held = loops.first(loops.size() - 1);
    const double of_held = held.empty() ? 0
                                        : std::min(penalty_of(held, aim), point_reward) -
                                              point_reward * static_cast<double>(held.size() + 1);
    return unstable_penalty + of_held - std::log(loops.back().samples);
  }
  // A faster loop gets its speed from its margins and its manners, in part.
  const double licence = std::max(aim.speed, 1.0);
  double thin = 0, rude = 0, activity = 0;
  for (const LoopAnalysis& loop : loops) {
    const Margins& margins = loop.margins;
    thin = std::max(thin, excess(margins.robustness, wanted_robustness * std::sqrt(licence)) +
                              excess(margins.peak_sensitivity, wanted_peak_sensitivity * std::sqrt(licence)));
    const double busy = licence * licence;
    rude = std::max(rude, excess(1 + loop.overshoot, 1 + most_overshoot) +
                              excess(loop.worst_overshoot, most_worst_overshoot * licence) +
                              excess(margins.noise_gain, most_noise_gain * busy) + excess(loop.kick, most_kick * busy) +
                              excess(loop.input_noise, most_input_noise * busy));
    activity += std::log(margins.noise_gain * loop.kick + std::numeric_limits<double>::min());
  }
  activity /= static_cast<double>(loops.size());
  const double error = mean_log_error(loops);
  const double penalty = aim.log_error ? aim_charge * std::abs(error - *aim.log_error) + calm_charge * activity
                                       : error + activity_charge * activity;
  return std::fmin(penalty + margin_charge * std::min(thin, near_miss) + far_charge * std::max(thin - near_miss, 0.0) +
                       manners_charge * rude,
                   unstable_penalty);
}

class Search {
 public:
  Search(const TuningTrial& trial, Aim aim) : trial_(trial), aim_(aim) {}

  double consider(const Vector& parameters) {
    auto loops = trial_(parameters);
    const double penalty = penalty_of(loops, aim_);
    if (penalty < best.penalty) best = {parameters, std::move(loops), penalty};
    return penalty;
  }

  /// A simplex collapses along the edge of a margin, so it starts again until that brings nothing.
  void refine(std::size_t trials) {
    const auto size = static_cast<unsigned>(best.parameters.size());
    const std::unique_ptr<nlopt_opt_s, void (*)(nlopt_opt)> solver(nlopt_create(NLOPT_LN_NELDERMEAD, size),
                                                                   nlopt_destroy);
    const auto objective = [](unsigned n, const double* x, double*, void* self) {
      return static_cast<Search*>(self)->consider(as_vector({x, n}));
    };
    nlopt_set_min_objective(solver.get(), objective, this);
    nlopt_set_lower_bounds(solver.get(), Vector(best.parameters.array() - furthest).data());
    nlopt_set_upper_bounds(solver.get(), Vector(best.parameters.array() + furthest).data());
    nlopt_set_xtol_abs1(solver.get(), last_step);
    nlopt_set_initial_step1(solver.get(), first_step);
    for (double before = infinity; trials > size + 1 && best.penalty < before - last_step;) {
      before = best.penalty;
      Vector parameters = best.parameters;
      double penalty = 0;
      nlopt_set_maxeval(solver.get(), static_cast<int>(trials));
      nlopt_optimize(solver.get(), parameters.data(), &penalty);
      trials -= std::min<std::size_t>(trials, nlopt_get_numevals(solver.get()));
    }
  }

  FoundTuning best;

 private:
  const TuningTrial& trial_;
  Aim aim_;
};

}  // namespace

FoundTuning search_tuning(const TuningTrial& trial, const std::vector<Vector>& starts, std::size_t trials,
                          double speed) {
  Search usual(trial, {});
  for (const Vector& start : starts) usual.consider(start);
  usual.refine(trials);
  if (speed == 1 || usual.best.penalty > unstable_penalty / 2) return std::move(usual.best);
  Search other(trial, {speed, mean_log_error(usual.best.loops) - std::log(speed)});
  other.consider(usual.best.parameters);
  for (const Vector& start : starts) other.consider(start);
  other.refine(trials);
  return std::move(other.best);
}

Margins worst_margins(const std::vector<LoopAnalysis>& loops) {
  Margins worst;
  for (const LoopAnalysis& loop : loops) {
    const Margins& own = loop.margins;
    worst = {std::min(worst.gain_margin, own.gain_margin),   std::max(worst.lower_gain_margin, own.lower_gain_margin),
             std::min(worst.delay_margin, own.delay_margin), std::max(worst.peak_sensitivity, own.peak_sensitivity),
             std::max(worst.robustness, own.robustness),     std::max(worst.noise_gain, own.noise_gain)};
  }
  return worst;
}

LinearLoop loop_of(const Design& design, const LoopSetup& setup) {
  const ModelInfo& info = design.info();
  const ScenarioOptions& scenario = setup.options.scenario;
  const auto stated = [&](const Located<PerSignal<double>>& setting, std::size_t i) {
    return setting ? per_variable(*setting, names_of(setup.signals))[design.output_places[i]] : 0;
  };
  LinearLoop loop{.plant = &*design.dynamics,
                  .outputs = design.controlled_outputs(),
                  .inputs = first_indices(design.inputs()),
                  .scales = &design.dynamics->scales};
  const auto levels = outputs_at(*design.model, design.point);
  for (std::size_t i = 0; i < design.outputs(); ++i) {
    const double fitted = !info.errors.noise.empty() ? info.errors.noise[i].deviation : info.outputs[i].noise;
    const double given = std::hypot(stated(scenario.noise, i), stated(scenario.relative_noise, i) * levels[i]);
    loop.noise.push_back(given > 0 ? given : fitted);
  }
  loop.may_keep_offset = loop.outputs.size() > loop.inputs.size();
  for (std::size_t j = 0; design.runtime.mpc.input_weight != nullptr && j < design.inputs(); ++j)
    loop.may_keep_offset = loop.may_keep_offset || design.runtime.mpc.input_weight[j] > 0;
  loop.most_samples = patience_for(*design.dynamics, loop.outputs);
  for (const Dynamics& there : design.visited)
    loop.most_samples = std::max(loop.most_samples, patience_for(there, loop.outputs));
  return loop;
}

std::vector<const Dynamics*> points_to_suit(const Design& design) {
  const auto outputs = design.controlled_outputs(), inputs = first_indices(design.inputs());
  const Matrix gains = design.dynamics->scaled_gains(outputs, inputs);
  std::vector<const Dynamics*> points{&*design.dynamics};
  for (const Dynamics& there : design.visited) {
    if ((there.scaled_gains(outputs, inputs).cwiseProduct(gains).rowwise().sum().array() > 0).all())
      points.push_back(&there);
  }
  return points;
}

std::vector<double> likely_times(const LinearLoop& loop) {
  const double longest = longest_time_factor * loop.plant->longest(&PairResponse::settling, loop.outputs, loop.inputs);
  // No loop is far faster than its dead time, or than the small lags that every model lacks.
  constexpr double least_share = 0.002;
  std::vector<double> times{std::max(1.0, least_share * longest)};
  while (times.back() < longest || times.size() < 4) times.push_back(time_ratio * times.back());
  return times;
}

}  // namespace pf
