#include "identify/search/linear_rung.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "identify/search/plan.hpp"
#include "math/linalg.hpp"
#include "run/task_list.hpp"
#include "train/state_space/fit_state_space.hpp"

namespace pf::searching {
namespace {

/// The delays less the margin. An input is only let act within the sample where that was found.
std::vector<std::size_t> earlier(const Survey& survey, std::vector<std::size_t> delays) {
  for (std::size_t i = 0; i < delays.size(); ++i) {
    delays[i] = std::max({delays[i] - std::min(delays[i], plan::delay_margin), survey.least_delays[i],
                          std::min<std::size_t>(delays[i], 1)});
  }
  return delays;
}

/// The ways in which a state-space model may see the inputs: those that act, from when they do; and all of them early,
/// since a linear model can miss an effect or its start.
std::vector<InputTiming> timings_of(const Survey& survey, const std::vector<std::size_t>& outputs,
                                    const TrainingData& data) {
  const auto found = survey.delays(outputs);
  std::vector<InputTiming> timings;
  const auto add = [&](const std::vector<std::size_t>& delays, bool with_idle) {
    InputTiming timing = InputTiming::from_delays(delays);
    std::erase_if(timing.taps, [&](const InputTap& tap) {
      bool ruled_out = true;
      for (std::size_t i = 0; i < outputs.size(); ++i)
        ruled_out = ruled_out && data.knowledge.gain(i, tap.input).no_effect();
      const Signal& input = data.signals.inputs[tap.input];
      return ruled_out || input.min == input.max || (!with_idle && !found[tap.input]);
    });
    const auto same = [&](const InputTiming& other) {
      return other.taps == timing.taps && other.direct == timing.direct;
    };
    if (!timing.taps.empty() && std::ranges::none_of(timings, same)) timings.push_back(std::move(timing));
  };
  add(survey.every_delay(outputs), false);
  auto early = earlier(survey, survey.every_delay(outputs));
  add(early, true);
  // Signals that vary smoothly between their samples look as if the input acted within the sample.
  for (std::size_t i = 0; i < early.size(); ++i) early[i] = early[i] == 1 ? survey.least_delays[i] : early[i];
  add(early, true);
  return timings;
}

/// Samples; infinite for an integrator. Where the noise model has taken the plant's slow part, the free run has it.
double slowest_lag(const OutputSurvey& output) {
  double slowest = 0;
  for (const ProcessFit* fit : {&output.block, output.free_run ? &*output.free_run : &output.block}) {
    for (const auto& channel : fit->plant.channels)
      slowest = std::max(slowest, channel.response.integrates ? infinity : channel.response.lag);
  }
  return slowest;
}

bool only_integrates(const OutputSurvey& output) {
  const ProcessOutput& plant = output.process.plant;
  return plant.integrates() &&
         std::ranges::all_of(plant.channels, [](const auto& channel) { return channel.response.integrates; });
}

bool follows_drift(const StateSpaceFit& fit, const Survey& survey, const std::vector<std::size_t>& outputs) {
  double slowest = plan::slow_share * static_cast<double>(fit.prepared().longest_experiment);
  for (const std::size_t output : outputs)
    slowest = std::max(slowest, plan::needlessly_slow * slowest_lag(survey.outputs[output]));
  return slowest < infinity && linalg::spectral_radius(linear_part(fit.system()).a) > std::exp(-1 / slowest);
}

/// Fits growing orders until two in a row bring nothing, or the work is spent. Returns the stored fits and the work.
Value order_ladder(const Trainer& trainer, LinearStructure structure, double allowed) {
  const PreparedData& prepared = trainer.folds().scouting().prepared;
  const std::size_t outputs = trainer.outputs().size();
  const std::size_t most_iterations = structure.iterations;
  const std::size_t stride = (outputs + 1) / 2;
  Value fits = Value::List();
  std::optional<StateSpaceFit> smaller;
  double work = 0;
  int idle = 0;
  for (structure.order = std::max(stride, structure.integrators);
       idle < 2 && structure.order <= plan::most_states + plan::most_states_an_output * (outputs - 1);
       structure.order += stride) {
    const NetworkSize size{structure.order, structure.timing.taps.size(), outputs};
    const double iteration = size.iteration_work(prepared.samples.rows());
    // A third of what is left goes to each order, so that the next ones get their turn.
    structure.iterations =
        std::min(static_cast<std::size_t>(std::max(allowed - work, 0.0) / (3 * iteration)), most_iterations);
    const bool supported =
        plan::measurements_a_linear_weight * static_cast<double>(size.weights()) < prepared.measurements;
    if (smaller && (!supported || structure.iterations < plan::least_iterations || trainer.run().stop_requested()))
      break;
    structure.iterations = std::max(structure.iterations, plan::least_iterations);
    work += static_cast<double>(structure.iterations) * iteration;
    StateSpaceFit fit = fit_linear(trainer.run(), prepared, structure, smaller ? &*smaller : nullptr);
    if (!std::isfinite(fit.sse())) continue;
    idle = smaller && fit.sse() > plan::idle_order_share * smaller->sse() && structure.order > 2 ? idle + 1 : 0;
    smaller = fit;
    if (structure.integrators > 0) fit.calibrate_noise();
    fits.push_back(fit.to_value());
  }
  return Value::List{fits, work};
}

}  // namespace

std::vector<Listed> listed_linear_models(const Folds& folds, const Survey& survey, bool robust) {
  const TrainingData& data = folds.everything().data;
  const ModelInfo& signals = data.signals;
  const auto found = survey.every_delay(all_outputs(signals));
  std::vector<std::vector<std::size_t>> timings{found, earlier(survey, found)};
  std::vector<Listed> listed;
  // Like the process model, this one has states of its own for each pair, which is too many on a large plant.
  if (survey_depth(signals) == SearchDepth::full) {
    listed.push_back(
        {Value::table(
             {{"family", "linear"}, {"kernel", "stable-spline"}, {"delay", delay_setting(timings.back(), signals)}}),
         {.coloured = true, .robust = robust}});
  }
  // A dead time that the process model found may be no more than a way to mimic a slow response.
  timings.push_back(survey.every_delay({}));
  timings.erase(std::ranges::unique(timings).begin(), timings.end());
  const double measurements = folds.scouting().prepared.measurements / static_cast<double>(signals.outputs.size());
  // Only feedback can hold an unstable plant, and no process model fits one.
  const bool may_be_unstable = survey.feedback && std::ranges::any_of(survey.outputs, &OutputSurvey::shows_misfit);
  for (const auto& delays : timings) {
    for (const auto& [output_lags, input_lags] : plan::arx_lags) {
      const auto weights =
          static_cast<double>(output_lags * signals.outputs.size() + input_lags * signals.inputs.size());
      if (plan::measurements_a_linear_weight * weights > measurements) continue;
      const Value settings = Value::table({{"family", "linear"},
                                           {"output_lags", output_lags},
                                           {"input_lags", input_lags},
                                           {"delay", delay_setting(delays, signals)},
                                           {"loss", "one-step"}});
      listed.push_back({settings});
      if (may_be_unstable && output_lags == input_lags && output_lags <= NoiseModel::largest_order)
        listed.push_back({settings, {.coloured = true, .robust = robust}});
    }
  }
  return listed;
}

LinearStateSpace linear_state_space(Trainer& trainer, const Survey& survey, double work) {
  const Folds& folds = trainer.folds();
  const auto& outputs = trainer.outputs();
  const double slow = plan::slow_share * static_cast<double>(folds.scouting().prepared.longest_experiment);
  const auto integrating = static_cast<std::size_t>(
      std::ranges::count_if(outputs, [&](std::size_t i) { return slowest_lag(survey.outputs[i]) > slow; }));
  std::size_t known = 0;
  for (std::size_t i = 0; i < outputs.size(); ++i) known += folds.everything().data.knowledge.integrates(i) ? 1 : 0;
  std::vector<LinearStructure> ladders;
  for (const InputTiming& timing : timings_of(survey, outputs, folds.everything().data)) {
    // What looks like an integrator to a linear model may be a tank that drains slowly.
    if (known == 0) ladders.push_back({.timing = timing});
    if (integrating > 0)
      ladders.push_back({.timing = timing, .integrators = integrating, .shooting = plan::integrator_segment});
  }
  // Half of the work finds the models, and half validates them.
  const double allowed = work / 2 / static_cast<double>(std::max<std::size_t>(ladders.size(), 1));
  std::vector<Base> bases;
  std::vector<std::size_t> ladder_of;
  const auto results = run_tasks(trainer.run(), ladders.size(),
                                 [&](std::size_t l) { return order_ladder(trainer, ladders[l], allowed); });
  for (std::size_t l = 0; l < results.size(); ++l) {
    trainer.spend(results[l].list()[1].number());
    for (const Value& stored : results[l].list()[0].list()) {
      const StateSpaceFit fit(trainer.run(), folds.scouting().prepared, stored);
      if (follows_drift(fit, survey, outputs)) continue;
      bases.push_back(base_of(fit));
      ladder_of.push_back(l);
    }
  }

  LinearStateSpace found;
  std::vector<Step> steps;
  for (const Base& base : bases) {
    steps.push_back({.base = &base, .size = base.size});
    if (trainer.coloured()) steps.push_back({.base = &base, .size = base.size, .coloured = true});
  }
  for (Step& step : steps)
    step.iterations = std::max<std::size_t>(
        trainer.affordable(step, work / 2 / static_cast<double>(steps.size()), plan::least_iterations), 3);
  found.contenders = trainer.train(steps);

  // A linear fit is a weak guide to a nonlinear plant's order, so each state is charged a little and the best of every
  // ladder comes before the second best of any.
  std::vector<double> merits(bases.size(), infinity);
  for (const Contender& contender : found.contenders) {
    double& merit = merits[static_cast<std::size_t>(steps[contender.step].base - bases.data())];
    merit = std::min(merit, contender.entrant.score() + plan::least_gain * static_cast<double>(contender.size.states));
  }
  std::vector<std::size_t> order(bases.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t b) { return merits[b]; });
  std::vector<std::size_t> ranks(bases.size()), taken(ladders.size());
  for (const std::size_t b : order) ranks[b] = taken[ladder_of[b]]++;
  std::ranges::stable_sort(order, {}, [&](std::size_t b) { return ranks[b]; });
  // Held-out stretches are too short to tell an integrator from a slow lag, and a false one ruins a long run. So a
  // model integrates only where the likelihood of the process model has shown that for every input, or a network's
  // run through the held-out end of a long record does.
  const bool shown =
      known > 0 || std::ranges::any_of(outputs, [&](std::size_t i) { return only_integrates(survey.outputs[i]); });
  for (const std::size_t b : order) {
    if (merits[b] < infinity && (shown || !folds.cross_validated() || ladders[ladder_of[b]].integrators == 0))
      found.bases.push_back(bases[b]);
  }
  std::erase_if(found.contenders,
                [&](const Contender& contender) { return !shown && contender.entrant.settings.has("integrators"); });
  return found;
}

}  // namespace pf::searching
