#include "train/state_space/fit_state_space.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "run/parallel.hpp"
#include "train/state_space/linear_starts.hpp"
#include "train/stretches.hpp"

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
    Random random(structure.order);
    for (const double pole : {0.3, 0.95}) {
      StateSpace extended = smaller->system();
      while (extended.order() < structure.order)
        add_state(extended, pole * random.uniform(0.95, 1), structure.integrators, random);
      starts.push_back(linear_part(extended));
    }
  } else {
    const auto longest = static_cast<double>(prepared.longest_experiment);
    for (const double slowest : {std::sqrt(longest) / 3 + 1, longest / 20 + 2}) {
      starts.push_back(lag_start(samples, structure.timing, structure.order, slowest));
    }
  }
  return starts;
}

std::size_t longest_shift(const InputTiming& timing) {
  return timing.shifts.empty() ? 0 : std::ranges::max(timing.shifts);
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

/// Whether a stored model's hidden nodes are blind to the inputs, which training then keeps so.
bool has_linear_inputs(const StateSpace& system) {
  for (const Network* network : {&system.transition, &system.readout}) {
    const auto first = network->shape.layers().front();
    for (std::size_t node = 0; !network->shape.hidden.empty() && node < first.nodes; ++node) {
      for (std::size_t input = system.order(); input < first.fan_in; ++input) {
        if (network->weights[first.weight(node, input)] != 0) return false;
      }
    }
  }
  return true;
}

/// On a long record the linear starts race over a part of it, and only the winner sees the whole.
Trainee linear_start(const Run& run, const PreparedData& prepared, const LinearStructure& structure) {
  const TrainingData& all = prepared.data;
  const std::size_t rows = std::max<std::size_t>(8000, all.training.rows() / 8);
  if (structure.shooting > 0 || all.training.rows() < 3 * rows) return fit_linear(run, prepared, structure);
  const TrainingData part{.training = stretches(all.training, rows, 4), .warmup = all.warmup, .signals = all.signals};
  const PreparedData scouting(part, longest_shift(structure.timing));
  for (std::size_t i = 0; i < part.signals.outputs.size(); ++i) {
    if (measurement_count(part.training, i) < 1000) return fit_linear(run, prepared, structure);
  }
  Trainee trainee = fit_linear(run, scouting, structure);
  trainee.move_to(prepared);
  // One step tells whether the part stood for the whole.
  const double before = trainee.sse();
  if (trainee.improve({.iterations = 1}, 0, {}).sse < 0.9 * before)
    trainee.improve({.iterations = structure.iterations / 2, .tolerance = 1e-4}, 0, {});
  trainee.whiten();
  return trainee;
}

std::size_t order_of(const StateSpaceOptions& options, const ModelInfo& info) {
  return options.states.value_or(std::min(2 * info.outputs.size(), limits::states));
}

std::size_t integrators_of(const StateSpaceOptions& options, const ModelInfo& info) {
  return count_between(options.integrators.value_or(0), options.integrators.origin(), 0, order_of(options, info));
}

/// The rows of a segment in the first stage of multiple shooting; 0 for whole experiments.
std::size_t first_segment_rows(const StateSpaceOptions& options) {
  if (options.shooting) return count_between(*options.shooting, options.shooting.origin(), 10);
  return options.integrators.value_or(0) > 0 ? 100 : 0;
}

Trainee fresh_trainee(const FitRequest& request, const StateSpaceOptions& options, const PreparedData& prepared,
                      const InputTiming& timing, std::size_t shooting) {
  const ModelInfo& info = request.data.signals;
  const std::size_t order = order_of(options, info);
  const HiddenLayers layers{options.hidden, options.output_hidden.value_or(options.hidden), options.activation};
  const std::size_t inputs = order + info.inputs.size();
  check_size(
      NetworkShape{inputs, layers.transition, order, layers.activation, true}.weight_count() +
          NetworkShape{timing.direct ? inputs : order, layers.readout, info.outputs.size(), layers.activation, true}
              .weight_count(),
      static_cast<std::size_t>(prepared.measurements), request.data.training);

  Trainee trainee = linear_start(request.run, prepared, {order, timing, integrators_of(options, info), shooting});
  if (options.linear_inputs) trainee.keep_inputs_linear();
  Random random = request.random;
  trainee.operate([&](StateSpace& system) { add_layers(system, layers, request.start % 2 == 0 ? 1 : 2, random); });
  return trainee;
}

}  // namespace

Trainee fit_linear(const Run& run, const PreparedData& prepared, const LinearStructure& structure,
                   const Trainee* smaller) {
  std::vector<Trainee> trainees;
  for (const auto& start : linear_starts(prepared, structure, smaller)) {
    StateSpace system = to_state_space(start, structure.timing);
    if (structure.integrators > 0)
      change_coordinates(system, slowest_modes_last(start.a), Vector::Zero(start.a.rows()));
    trainees.emplace_back(run, prepared, std::move(system), structure.integrators);
  }
  const auto refine = [](Trainee& trainee, std::size_t iterations) {
    trainee.improve({.iterations = iterations, .tolerance = 1e-4}, 0, {});
    trainee.whiten();
  };
  std::vector<double> errors(trainees.size());
  parallel_for(trainees.size(), [&](std::size_t i) {
    trainees[i].shoot(structure.shooting);
    trainees[i].fit_states();
    trainees[i].whiten();
    refine(trainees[i], structure.iterations / 7);
    // Judged as they will be used, from a warm-up: a start that leans on its fitted first states then loses.
    errors[i] = structure.shooting > 0 ? trainees[i].sse() : trainees[i].sse_from_warmup(prepared.data.training);
  });

  Trainee best = trainees[static_cast<std::size_t>(std::ranges::min_element(errors) - errors.begin())];
  refine(best, structure.iterations - structure.iterations / 7 * trainees.size());
  return best;
}

std::vector<std::size_t> shooting_stages(std::size_t first, const PreparedData& prepared) {
  std::vector<std::size_t> stages;
  for (std::size_t rows = first; rows > 0 && 2 * rows <= prepared.longest_experiment; rows *= 4) stages.push_back(rows);
  stages.push_back(0);
  return stages;
}

SolverSummary improve_in_stages(Trainee& trainee, const std::vector<std::size_t>& stages, SolverOptions options,
                                double decay, const Trainee::Hooks& hooks) {
  std::size_t done = 0;
  for (std::size_t stage = 0; stage + 1 < stages.size(); ++stage) {
    trainee.shoot(stages[stage]);
    done +=
        trainee
            .improve(
                {.optimizer = options.optimizer, .iterations = options.iterations / stages.size(), .tolerance = 1e-5},
                decay, {false, hooks.on_iteration})
            .iterations;
  }
  trainee.shoot(stages.back());
  options.iterations -= done;
  auto summary = trainee.improve(options, decay, hooks);
  summary.iterations += done;
  return summary;
}

ModelPtr finished_model(Trainee trainee, const std::string& family) {
  trainee.whiten();
  trainee.calibrate_noise();
  const auto best = trainee.model();
  ModelInfo info = best->info();
  info.family = family;
  StateSpace system = best->system();
  const auto rest = rest_state(*best);
  std::copy_n(rest.begin(), system.order(), system.rest.begin());
  std::vector<double> outputs(info.outputs.size());
  best->evaluator()->output(rest, nominal_values(info.inputs), outputs);
  for (std::size_t i = 0; i < outputs.size(); ++i) info.outputs[i].nominal = outputs[i];
  return std::make_shared<StateSpaceModel>(std::move(info), std::move(system));
}

LagWindow check_state_space(const StateSpaceOptions& options, const StructureContext& context) {
  // Each of these throws for a value that does not suit the others.
  delays_for(options.delay, context.signals);
  first_segment_rows(options);
  integrators_of(options, context.signals);
  return std::nullopt;
}

Fit fit_state_space(const FitRequest& request, const StateSpaceOptions& options) {
  if (request.data.training.steady) {
    throw InputError("{} holds steady states, and a state-space model needs a time series",
                     request.data.training.source);
  }
  const auto* earlier = dynamic_cast<const StateSpaceModel*>(request.from);
  const InputTiming timing = earlier != nullptr
                                 ? InputTiming{earlier->system().shifts, earlier->system().direct()}
                                 : InputTiming::from_delays(delays_for(options.delay, request.data.signals));
  const PreparedData prepared(request.data, longest_shift(timing));
  const auto stages = shooting_stages(first_segment_rows(options), prepared);

  Trainee trainee = earlier != nullptr
                        ? Trainee(request.run, prepared, earlier->system(), count_integrators(earlier->system()))
                        : fresh_trainee(request, options, prepared, timing, stages.front());
  if (earlier != nullptr) {
    if (has_linear_inputs(earlier->system())) trainee.keep_inputs_linear();
    trainee.move_to(prepared);
  }

  SolverOptions solver = request.solver;
  solver.goal *= prepared.measurements;
  solver.validate_every = 5;
  const auto summary = improve_in_stages(trainee, stages, solver, options.weight_decay, {true, request.on_iteration});
  return {.model = finished_model(trainee, request.family), .mode = ScoreMode::free_run, .summary = summary};
}

}  // namespace pf
