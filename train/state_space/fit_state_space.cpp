#include "train/state_space/fit_state_space.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/parallel.hpp"
#include "model/score.hpp"
#include "train/state_space/linear_starts.hpp"

namespace pf {
namespace {

std::vector<LinearSystem> linear_starts(const PreparedData& prepared, const LinearStructure& structure,
                                        const Trainee* smaller) {
  const Samples& samples = prepared.samples;
  const std::size_t signals = samples.input_count() + samples.output_count();
  const std::size_t least_past = (structure.order + samples.output_count() - 1) / samples.output_count();
  const auto affordable = std::min({longest_past, samples.rows() / (8 * signals), 240 / signals});
  const std::size_t short_past = std::min(least_past, longest_past);
  std::vector<LinearSystem> starts{subspace_start(samples, structure.timing, structure.order, short_past)};
  if (const auto past = std::min(4 * least_past + 8, affordable); past > short_past) {
    starts.push_back(subspace_start(samples, structure.timing, structure.order, past));
  }
  if (smaller != nullptr) {
    for (const double pole : {0.3, 0.95})
      starts.push_back(with_extra_state(linear_part(smaller->system()), pole, structure.integrators));
  } else {
    const auto longest = static_cast<double>(prepared.longest_experiment);
    for (const double slowest : {std::sqrt(longest) / 3 + 1, longest / 20 + 2}) {
      starts.push_back(lag_start(samples, structure.timing, structure.order, slowest));
    }
  }
  return starts;
}

/// How many of a stored model's last states are pure integrators, which training then keeps so.
std::size_t count_integrators(const StateSpace& system) {
  const auto& [shape, weights] = system.transition;
  const auto last = shape.layers().back();
  std::size_t count = 0;
  for (std::size_t state = system.order(); state-- > 0; ++count) {
    for (std::size_t node = 0; node < system.order(); ++node) {
      if (weights[last.weight(node, last.fan_in - shape.inputs + state)] != (node == state ? 1 : 0)) return count;
    }
  }
  return count;
}

/// Stretches of the training data for trying out warm-ups.
Dataset trial_windows(const Dataset& data, std::size_t warmup) {
  constexpr std::size_t wanted = 40;
  Dataset windows = {.inputs = data.inputs, .outputs = data.outputs};
  const std::size_t spacing = std::max(data.rows() / wanted, warmup);
  const std::size_t length = warmup + std::clamp<std::size_t>(data.rows() / 10, 20, 500);
  std::size_t next = 0;
  for (const auto& experiment : data.experiments) {
    for (; next + 2 * warmup < experiment.rows(); next += spacing)
      windows.experiments.push_back(experiment.slice(next, std::min(next + length, experiment.rows())));
    next = next > experiment.rows() ? next - experiment.rows() : 0;
    if (next < experiment.rows() && experiment.rows() < spacing) next = 0;
    if (windows.experiments.size() >= 2 * wanted) break;
  }
  return windows;
}

Trainee fresh_trainee(const FitRequest& request, const PreparedData& prepared, const InputTiming& timing,
                      std::size_t shooting) {
  const Value& settings = request.settings;
  const ModelInfo& info = request.data.signals;
  const std::size_t order =
      settings.get("states", std::min(2 * info.outputs.size(), limits::states)).count(1, limits::states);
  const Value hidden = settings.get("hidden", 4);
  const HiddenLayers layers{read_layers(hidden), read_layers(settings.get("output_hidden", hidden)),
                            read_activation(settings.get("activation", "tanh"))};
  const std::size_t inputs = order + info.inputs.size();
  check_size(
      NetworkShape{inputs, layers.transition, order, layers.activation, true}.weight_count() +
          NetworkShape{timing.direct ? inputs : order, layers.readout, info.outputs.size(), layers.activation, true}
              .weight_count(),
      static_cast<std::size_t>(prepared.measurements), request.data.training);

  Trainee trainee = fit_linear(prepared, {order, timing, settings.get("integrators", 0).count(0, order), shooting});
  Random random = request.random;
  trainee.add_layers(layers, request.start % 2 == 0 ? 1 : 2, random);
  return trainee;
}

}  // namespace

Trainee fit_linear(const PreparedData& prepared, const LinearStructure& structure, const Trainee* smaller) {
  std::vector<Trainee> trainees;
  for (auto start : linear_starts(prepared, structure, smaller)) {
    const auto count = static_cast<Index>(structure.integrators);
    if (count > 0) start = transformed(start, slowest_modes_last(start.a, count), Vector::Zero(start.a.rows()));
    trainees.emplace_back(prepared, to_state_space(start, structure.timing), structure.integrators);
  }
  const auto refine = [](Trainee& trainee, std::size_t iterations) {
    trainee.improve({.iterations = iterations, .tolerance = 1e-4}, 0, {});
    trainee.whiten();
  };
  parallel_for(trainees.size(), [&](std::size_t i) {
    trainees[i].shoot(structure.shooting);
    trainees[i].fit_states();
    trainees[i].whiten();
    refine(trainees[i], 15);
  });
  Trainee best = std::ranges::min(trainees, {}, &Trainee::sse);
  refine(best, 40);
  return best;
}

std::vector<std::size_t> shooting_stages(std::size_t first, const PreparedData& prepared) {
  std::vector<std::size_t> stages;
  for (std::size_t rows = first; rows > 0 && 2 * rows <= prepared.longest_experiment; rows *= 4) stages.push_back(rows);
  stages.push_back(0);
  return stages;
}

ModelPtr finished_model(const Trainee& trainee) {
  const TrainingData& data = trainee.prepared().data;
  const std::size_t warmup = std::max<std::size_t>(std::min<std::size_t>(data.warmup, 20), 1);
  const Dataset windows = trial_windows(data.training, warmup);
  std::shared_ptr<StateSpaceModel> best;
  double lowest = infinity;
  for (const double share : {1.0, 0.3, 0.1, 0.03, 3.0}) {
    auto model = trainee.model(share);
    const double error = scaled_sse(data.signals, score(*model, windows, {.warmup = warmup}).outputs);
    if (best != nullptr && !(error < 0.99 * lowest)) continue;
    lowest = error;
    best = std::move(model);
  }
  ModelInfo info = best->info();
  StateSpace system = best->system();
  const auto rest = rest_state(*best);
  std::copy_n(rest.begin(), system.order(), system.rest.begin());
  std::vector<double> outputs(info.outputs.size());
  best->evaluator()->output(rest, nominal_values(info.inputs), outputs);
  for (std::size_t i = 0; i < outputs.size(); ++i) info.outputs[i].nominal = outputs[i];
  return std::make_shared<StateSpaceModel>(std::move(info), std::move(system));
}

Fit fit_state_space(const FitRequest& request) {
  const Value& settings = request.settings;
  if (request.data.training.steady) {
    throw InputError("{} holds steady states, and a state-space model needs a time series",
                     request.data.training.source);
  }
  const auto* earlier = dynamic_cast<const StateSpaceModel*>(request.from);
  const InputTiming timing = earlier != nullptr ? InputTiming{earlier->system().shifts, earlier->system().direct()}
                                                : InputTiming::from_delays(read_delays(settings, request.data.signals));
  const PreparedData prepared(request.data, timing.shifts.empty() ? 0 : std::ranges::max(timing.shifts));
  const bool integrating = settings.get("integrators", 0).count() > 0;
  const auto stages = shooting_stages(settings.has("shooting") ? settings["shooting"].count(10)
                                      : integrating            ? 100
                                                               : 0,
                                      prepared);

  Trainee trainee = earlier != nullptr ? Trainee(prepared, earlier->system(), count_integrators(earlier->system()))
                                       : fresh_trainee(request, prepared, timing, stages.front());
  if (earlier != nullptr) trainee.move_to(prepared);

  SolverSummary summary;
  std::size_t done = 0;
  for (const std::size_t rows : stages) {
    SolverOptions options = request.solver;
    options.iterations = rows == 0 ? request.solver.iterations - done : request.solver.iterations / stages.size();
    options.goal *= rows == 0 ? prepared.measurements : 0;
    options.validate_every = 5;
    trainee.shoot(rows);
    summary =
        trainee.improve(options, settings.get("weight_decay", 0).non_negative(), {rows == 0, request.on_iteration});
    summary.iterations = done += summary.iterations;
  }
  return {.model = finished_model(trainee), .mode = ScoreMode::free_run, .summary = summary};
}

}  // namespace pf
