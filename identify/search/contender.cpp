#include "identify/search/contender.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "identify/search/plan.hpp"
#include "identify/search/plausibility.hpp"
#include "model/merge.hpp"
#include "run/task_list.hpp"
#include "train/state_space/fit_state_space.hpp"

namespace pf::searching {
namespace {

/// Iterations. The error may fall by orders of magnitude in one step, and the decay and the noise model follow it.
constexpr std::size_t iterations_a_turn = 15;
/// A fit has converged when an iteration gains less than this share.
constexpr double tolerance = 2e-5;
/// Judging a fold costs about as much as this many iterations.
constexpr std::size_t judging_iterations = 6;
/// A new state's time constant lies between one sample and this many, evenly on a logarithmic scale.
constexpr double slowest_new_state = 30;

std::size_t nodes_of(const Network& network) {
  return std::reduce(network.shape.hidden.begin(), network.shape.hidden.end());
}

/// The orders came from a simpler model, whose own errors were part of its noise and may have looked like a drift.
void choose_noise_anew(StateSpaceFit& fit) {
  if (const Criterion criterion = fit.error_weights().criterion(); criterion.coloured) fit.reweigh(criterion, true);
}

}  // namespace

Value settings_of(const StateSpaceFit& fit, bool coloured) {
  const StateSpace& system = fit.system();
  const ModelInfo& signals = fit.prepared().data.signals;
  const NetworkSize size = size_of(system);
  const bool linear = size.hidden + size.output_hidden == 0;
  Value settings = Value::table({{"family", linear ? "linear" : "state-space"}, {"states", size.states}});
  if (!linear) settings.set("hidden", size.hidden).set("output_hidden", size.output_hidden);
  std::vector<std::size_t> delays = line_lengths(system.taps, signals.inputs.size());
  for (const auto& [input, shift] : system.taps) delays[input] = std::min(delays[input], shift);
  for (auto& delay : delays) delay += system.direct() ? 0 : 1;
  settings.set("delay", delay_setting(delays, signals));
  if (fit.integrators() > 0) settings.set("integrators", fit.integrators());
  if (!linear && fit.has_linear_inputs()) settings.set("linear_inputs", true);
  if (coloured) settings.set("noise_model", "fitted");
  return settings;
}

NetworkSize grown(NetworkSize size, const Growth& growth) {
  size.hidden += growth.hidden;
  size.output_hidden += growth.output_hidden;
  size.states += growth.state ? 1 : 0;
  size.linear_inputs = size.linear_inputs || growth.linear_inputs;
  return size;
}

void grow(StateSpaceFit& fit, const Growth& growth, Random& random) {
  if (growth.hidden + growth.output_hidden == 0 && !growth.state) return;
  if (growth.linear_inputs) fit.keep_inputs_linear();
  fit.grow([&](StateSpace& system) {
    add_nodes(system.transition, growth.hidden, growth.steepness, random);
    add_nodes(system.readout, growth.output_hidden, growth.steepness, random);
    if (growth.state) add_state(system, 1 - std::pow(slowest_new_state, -random.uniform()), fit.integrators(), random);
  });
}

SolverSummary improve_in_turns(StateSpaceFit& fit, const Criterion& criterion, double decay, std::size_t iterations) {
  SolverSummary total;
  while (total.iterations < iterations && total.reason == StopReason::iterations) {
    if (criterion.coloured || !fit.error_weights().plain()) fit.reweigh(criterion);
    const auto summary =
        fit.improve({.iterations = std::min(iterations_a_turn, iterations - total.iterations), .tolerance = tolerance},
                    decay * fit.sse() / fit.prepared().measurements, {});
    total.iterations += summary.iterations;
    total.reason = summary.reason;
  }
  return total;
}

NetworkSize size_of(const StateSpace& system) {
  return {system.order(), system.taps.size(), system.readout.shape.outputs, nodes_of(system.transition),
          nodes_of(system.readout)};
}

Base base_of(const StateSpaceFit& fit) { return {fit.to_value(), size_of(fit.system())}; }

StateSpaceFit adopt(const Run& run, const PreparedData& prepared, StateSpace system) {
  const std::size_t integrators = count_integrators(system);
  StateSpaceFit fit(run, prepared, std::move(system), integrators);
  fit.move_to(prepared);
  fit.whiten();
  return fit;
}

Trainer::Trainer(const Run& run, const Folds& folds, std::vector<std::size_t> outputs, const Survey& survey,
                 bool robust, Random random, Progress& progress)
    : run_(run), folds_(folds), outputs_(std::move(outputs)), robust_(robust), random_(random), progress_(progress) {
  std::vector<ProcessOutput> processes;
  for (const std::size_t output : outputs_) {
    processes.push_back(survey.outputs[output].process.plant);
    noise_.push_back(survey.outputs[output].block.noise);
    two_levels_ = two_levels_ || survey.outputs[output].has_two_level_input;
  }
  simple_ = std::make_shared<ProcessModel>(folds.everything().data.signals, std::move(processes));
}

bool Trainer::coloured() const { return !std::ranges::all_of(noise_, &NoiseModel::is_white); }

const FittingRows& Trainer::rows_of(const Step& step, std::size_t fold) const {
  return step.on_all_rows ? folds_.everything() : folds_.rows(fold, step.level);
}

Merit Trainer::merit_of(StateSpaceFit fit, std::size_t parameters) const {
  if (!fit.error_weights().criterion().coloured) fit.use_noise(noise_);
  fit.reweigh({.coloured = true});
  return merit_of(*fit.whitened().model(), fit.error_weights(), parameters);
}

Merit Trainer::merit_of(const Model& model, const std::vector<Residuals>& residuals) const {
  ErrorWeights weights(noise_);
  weights.refit(residuals, {.coloured = true}, false, NoiseMean::fitted, {});
  return merit_of(model, weights, model.parameter_count());
}

Merit Trainer::merit_of(const Model& model, const ErrorWeights& weights, std::size_t parameters) const {
  const double rows = folds_.everything().prepared.measurements / static_cast<double>(outputs_.size());
  const double likelihood = (weights.information() + plan::weight_charge * static_cast<double>(parameters)) / rows;
  if (!std::isfinite(likelihood)) return {};
  // A network can use its fitted first state as a clock, and recall the record by it. Restarts from warm-ups show that.
  std::vector<HeldOutErrors> errors(outputs_.size());
  for (std::size_t fold = 0; fold < folds_.count(); ++fold) {
    const auto judged = folds_.judge(model, fold);
    for (std::size_t i = 0; i < errors.size(); ++i) errors[i].add(judged[i]);
  }
  double restarts = 0;
  for (const HeldOutErrors& output : errors) restarts += std::log(output.free_run_sse());
  return {likelihood, likelihood + plan::restart_weight * restarts};
}

SolverSummary Trainer::improve(StateSpaceFit& fit, bool coloured, std::size_t iterations) const {
  const double decay = coloured || !this->coloured() ? plan::decay : plan::free_run_decay * plan::decay;
  if (coloured && !fit.error_weights().criterion().coloured) fit.use_noise(noise_);
  // Large errors in free run are mostly the model's own, and the very thing to learn from.
  return improve_in_turns(fit, {.coloured = coloured, .robust = coloured && robust_}, decay, iterations);
}

StateSpaceFit Trainer::start(const Step& step, std::size_t fold, Random& random) const {
  const FittingRows& rows = rows_of(step, fold);
  if (step.parent == nullptr && step.base == nullptr) {
    const Fit fit =
        read_structure(step.recurrent)
            .fit({.run = run_, .data = rows.data, .solver = {.iterations = iterations_a_turn}, .random = random});
    return adopt(run_, rows.prepared, as_state_space(dynamic_cast<const LaggedModel&>(*fit.model)));
  }
  const bool from_fold = step.parent != nullptr && !step.parent->entrant.errors.empty();
  const FittingRows& before = from_fold ? folds_.rows(fold, step.parent->level) : folds_.scouting();
  StateSpaceFit fit(run_, before.prepared,
                    step.parent != nullptr ? step.parent->folds[from_fold ? fold : 0] : step.base->stored);
  if (&before != &rows) fit.move_to(rows.prepared, folds_.cross_validated());
  grow(fit, step.growth, random);
  return fit;
}

FoldResult Trainer::train_fold(const Step& step, std::size_t fold, Random random) const {
  StateSpaceFit fit = start(step, fold, random);
  if (step.parent != nullptr && !step.parent->entrant.errors.empty()) choose_noise_anew(fit);
  std::size_t staged = 0;
  if (fit.integrators() > 0 && !step.coloured && (step.parent == nullptr || step.parent->coloured)) {
    fit.reweigh({});
    staged = improve_in_stages(fit, shooting_stages(plan::integrator_segment, fit.prepared()),
                               {.iterations = step.iterations - step.iterations / 4, .tolerance = tolerance}, 0, {})
                 .iterations;
  }
  const SolverSummary summary = improve(fit, step.coloured, step.iterations - staged);
  if (!std::isfinite(fit.sse())) return {};
  const ModelPtr model = fit.whitened().model();
  FoldResult result{.errors = step.on_all_rows ? std::vector<HeldOutErrors>() : folds_.judge(*model, fold),
                    .train_sse = 0,
                    .parameters = fit.weight_count(),
                    .iterations = summary.iterations + staged,
                    .converged = summary.reason == StopReason::converged,
                    .state = Value::table({{"fit", fit.to_value()}, {"settings", settings_of(fit, step.coloured)}})};
  const bool network = step.size.hidden + step.size.output_hidden > 0;
  double setback = fold == 0 && network && !is_plausible(*model, *simple_) ? plan::wildness : 0;
  if (network && two_levels_ && !fit.has_linear_inputs()) setback += plan::unseen_bend;
  result.state.set("setback", setback);
  if (step.on_all_rows) result.state.set("merit", exact_all(to_value(merit_of(fit, step.size.free_weights()))));
  for (std::size_t output = 0; fold == 0 && output < outputs_.size(); ++output) {
    for (const auto& segment : fit.residuals(output)) {
      for (const double residual : segment) result.train_sse += std::isnan(residual) ? 0 : residual * residual;
    }
  }
  return result;
}

std::vector<Contender> Trainer::train(const std::vector<Step>& steps) {
  // The folds of a step share their random numbers, so that they find the same minimum and validate that.
  std::vector<Random> randoms;
  while (randoms.size() < steps.size()) randoms.push_back(fresh_random());
  const std::size_t count = steps.empty() ? 1 : fit_count(steps.front());
  const auto results = run_tasks<std::optional<FoldResult>>(
      run_, steps.size() * count, [&](std::size_t task) -> std::optional<FoldResult> {
        const Step& step = steps[task / count];
        if (run_.stop_requested()) return std::nullopt;
        progress_.advance(work_of(step) / static_cast<double>(count));
        try {
          FoldResult result = train_fold(step, task % count, randoms[task / count]);
          const auto finite = [](const HeldOutErrors& errors) { return std::isfinite(errors.score()); };
          if (std::isfinite(result.train_sse) && std::ranges::all_of(result.errors, finite)) return result;
        } catch (const InputError&) {
          // It does not suit these data, as a recurrent start does not suit a fold with too few measurements.
        }
        return std::nullopt;
      });

  std::vector<Contender> contenders;
  for (std::size_t s = 0; s < steps.size(); ++s) {
    Step step = steps[s];
    const auto own = std::span(results).subspan(s * count, count);
    auto entrant = entrant_of(own, step.on_all_rows ? std::vector<std::size_t>() : outputs_);
    if (entrant) step.iterations = entrant->iterations;
    spent_ += work_of(step);
    if (!entrant) continue;
    const Value& first = own.front()->state;
    // A wild network may grow tame as it is trained on, so it is only set back.
    Merit merit = step.on_all_rows ? read_fields<Merit>(first["merit"]) : Merit{entrant->score(), entrant->score()};
    merit.rank += first["setback"].number();
    if (!std::isfinite(merit.rank)) continue;
    Contender contender{std::move(*entrant), merit,      step.size,
                        step.coloured,       step.level, step.parent != nullptr ? step.parent->lineage : ++lineages_};
    for (const auto& result : own) contender.folds.push_back(result->state["fit"]);
    contender.step = s;
    Entrant& judged = contender.entrant;
    judged.settings = first["settings"];
    judged.flattered = folds_.cross_validated();
    if (step.parent != nullptr) {
      judged.iterations += step.parent->entrant.iterations;
      judged.history = step.parent->entrant.history;
    }
    judged.history.push_back(
        {static_cast<double>(judged.iterations), judged.train_sse, step.on_all_rows ? missing : judged.free_run_sse()});
    contenders.push_back(std::move(contender));
  }
  return contenders;
}

StateSpaceFit Trainer::refit(const Contender& contender, std::size_t fold, std::size_t iterations) const {
  StateSpaceFit fit(run_, folds_.rows(fold, contender.level).prepared, contender.folds[fold]);
  fit.move_to(folds_.everything().prepared, folds_.cross_validated());
  choose_noise_anew(fit);
  improve(fit, contender.coloured, iterations);
  return fit;
}

std::vector<Contender> Trainer::with_noise_chosen(const std::vector<const Contender*>& contenders) const {
  const auto fits = run_tasks(run_, contenders.size(), [&](std::size_t i) {
    StateSpaceFit fit(run_, folds_.everything().prepared, contenders[i]->folds.front());
    choose_noise_anew(fit);
    return fit.to_value();
  });
  std::vector<Contender> chosen;
  for (std::size_t i = 0; i < fits.size(); ++i) chosen.emplace_back(*contenders[i]).folds = {fits[i]};
  return chosen;
}

double Trainer::work_of(const Step& step) const {
  return static_cast<double>(fit_count(step) * (step.iterations + judging_iterations)) *
         step.size.iteration_work(rows_of(step, 0).data.training.rows());
}

std::size_t Trainer::affordable(Step step, double work, std::size_t most) const {
  step.iterations = most;
  const double share = std::clamp(work / work_of(step), 0.0, 1.0);
  return std::max(static_cast<std::size_t>(share * static_cast<double>(most + judging_iterations)),
                  judging_iterations) -
         judging_iterations;
}

void Trainer::spend(double work) {
  spent_ += work;
  progress_.advance(work);
}

}  // namespace pf::searching
