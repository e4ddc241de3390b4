#include "train/state_space/fit_state_space.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "model/merge.hpp"
#include "run/parallel.hpp"
#include "train/gain_grid.hpp"
#include "train/prediction_error.hpp"
#include "train/state_space/linear_starts.hpp"
#include "train/stretches.hpp"
#include "train/unstable_plant.hpp"

namespace pf {
namespace {

/// A linear fit is only a start for what follows, so it stops when an iteration gains less than this share.
constexpr double linear_tolerance = 1e-4;
/// Likewise for the stages of multiple shooting before the last.
constexpr double stage_tolerance = 1e-5;
/// Each stage's segments are this many times as long as those of the stage before.
constexpr std::size_t stage_growth = 4;
/// Rows. On shorter segments the first states, rather than the model, would explain the data.
constexpr std::size_t shortest_segment = 10;
/// Rows of the first stage for a model with integrators, whose error drifts too far in one long run to learn from.
constexpr std::size_t integrator_segment = 100;
/// Iterations. Validating whitens a copy of the model and warms it up, which is too slow to do every time.
constexpr std::size_t validate_every = 5;

/// Subspace starts on a short and a long past, and two more that find dynamics which those can miss.
std::vector<LinearSystem> linear_starts(const PreparedData& prepared, const LinearStructure& structure,
                                        const StateSpaceFit* smaller) {
  // These limit the regression on the past, which has a column for each signal and past sample.
  constexpr std::size_t least_rows_a_column = 8;
  constexpr std::size_t most_columns = 240;
  // The smaller system gets fast states in one start, and slow ones in the other.
  constexpr double fast_pole = 0.3;
  constexpr double slow_pole = 0.95;
  // Added states that had equal poles could not be told apart, so each pole is shrunk by a random factor above this.
  constexpr double least_pole_factor = 0.95;

  const Samples& samples = prepared.samples;
  const std::size_t signals = structure.timing.taps.size() + samples.output_count();
  const std::size_t least_past = (structure.order + samples.output_count() - 1) / samples.output_count();
  const auto affordable =
      std::min({longest_past, samples.rows() / (least_rows_a_column * signals), most_columns / signals});
  const std::size_t short_past = std::min(least_past, longest_past);
  std::vector<LinearSystem> starts{subspace_start(samples, structure.timing, structure.order, short_past)};
  // The short past is the least that can give the order. Noisy data need several times that.
  if (const auto past = std::min(4 * least_past + 8, affordable); past > short_past) {
    starts.push_back(subspace_start(samples, structure.timing, structure.order, past));
  }
  if (smaller != nullptr) {
    Random random(structure.order);
    for (const double pole : {fast_pole, slow_pole}) {
      StateSpace extended = smaller->system();
      while (extended.order() < structure.order)
        add_state(extended, pole * random.uniform(least_pole_factor, 1), structure.integrators, random);
      starts.push_back(linear_part(extended));
    }
  } else {
    // The slowest time constant is unknown, so two guesses are tried that grow differently with the record.
    const auto longest = static_cast<double>(prepared.longest_experiment);
    for (const double slowest : {std::sqrt(longest) / 3 + 1, longest / 20 + 2}) {
      starts.push_back(lag_start(samples, structure.timing, structure.order, slowest));
    }
  }
  return starts;
}

std::size_t longest_shift(const InputTiming& timing) {
  return timing.taps.empty() ? 0 : std::ranges::max(timing.taps, {}, &InputTap::shift).shift;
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

/// On a long record the linear starts are compared on a part of it, and only the best is fitted to the whole.
StateSpaceFit linear_start(const Run& run, const PreparedData& prepared, const LinearStructure& structure) {
  // The part is an eighth of the record, in a few stretches, and large enough to determine a linear model well.
  constexpr std::size_t least_part_rows = 8000;
  constexpr std::size_t part_stretches = 4;
  constexpr std::size_t least_part_measurements = 1000;  // of each output
  // A part that is more than a third of the record would save too little.
  constexpr std::size_t least_saving = 3;
  // If one step on the whole record leaves less than this share of the error, the part was not typical of it.
  constexpr double untypical_share = 0.9;

  const TrainingData& all = prepared.data;
  const std::size_t rows = std::max(least_part_rows, all.training.rows() / 8);
  if (structure.shooting > 0 || all.training.rows() < least_saving * rows) return fit_linear(run, prepared, structure);
  const TrainingData part{.training = stretches(all.training, rows, part_stretches),
                          .warmup = all.warmup,
                          .signals = all.signals,
                          .knowledge = all.knowledge};
  const PreparedData prepared_part(part, longest_shift(structure.timing));
  for (std::size_t i = 0; i < part.signals.outputs.size(); ++i) {
    if (measurement_count(part.training, i) < least_part_measurements) return fit_linear(run, prepared, structure);
  }
  StateSpaceFit fit = fit_linear(run, prepared_part, structure);
  fit.move_to(prepared);
  const double before = fit.sse();
  if (fit.improve({.iterations = 1}, 0, {}).sse < untypical_share * before)
    fit.improve_by_turns(structure.criterion, {.iterations = structure.iterations / 2, .tolerance = linear_tolerance},
                         0, {});
  fit.whiten();
  return fit;
}

std::size_t order_of(const StateSpaceOptions& options, const ModelInfo& info) {
  return options.states.value_or(std::min(2 * info.outputs.size(), limits::states));
}

std::size_t integrators_of(const StateSpaceOptions& options, const ModelInfo& info, const Knowledge& knowledge) {
  const std::size_t known = integrating_outputs(knowledge, info);
  if (known > order_of(options, info)) options.states.fail("expected a state for each integrating output, or more");
  return count_between(options.integrators.value_or(known), options.integrators.origin(), known > 0 ? 1 : 0,
                       order_of(options, info));
}

/// An input that is known to have no effect on any output gets no tap.
InputTiming timing_of(const StateSpaceOptions& options, const TrainingData& data) {
  InputTiming timing = InputTiming::from_delays(delays_for(options.delay, data.signals));
  std::erase_if(timing.taps, [&](const InputTap& tap) {
    for (std::size_t output = 0; output < data.signals.outputs.size(); ++output) {
      if (!data.knowledge.gain(output, tap.input).no_effect()) return false;
    }
    return true;
  });
  if (timing.taps.empty() && !data.signals.inputs.empty())
    throw InputError("no input is left that may have an effect, so there is nothing to fit");
  return timing;
}

/// The rows of a segment in the first stage of multiple shooting; 0 for whole experiments.
std::size_t first_segment_rows(const StateSpaceOptions& options, const ModelInfo& info, const Knowledge& knowledge) {
  if (options.shooting) return count_between(*options.shooting, options.shooting.origin(), shortest_segment);
  return options.integrators.value_or(integrating_outputs(knowledge, info)) > 0 ? integrator_segment : 0;
}

StateSpaceFit fresh_fit(const FitRequest& request, const StateSpaceOptions& options, const PreparedData& prepared,
                        const InputTiming& timing, std::size_t shooting) {
  const ModelInfo& info = request.data.signals;
  const std::size_t order = order_of(options, info);
  const HiddenLayers layers{options.hidden, options.output_hidden.value_or(options.hidden), options.activation};
  const std::size_t inputs = order + timing.taps.size();
  check_size(
      NetworkShape{inputs, layers.transition, order, layers.activation, true}.weight_count() +
          NetworkShape{timing.direct ? inputs : order, layers.readout, info.outputs.size(), layers.activation, true}
              .weight_count(),
      static_cast<std::size_t>(prepared.measurements), request.data.training);

  StateSpaceFit fit = linear_start(request.run, prepared,
                                   {.order = order,
                                    .timing = timing,
                                    .integrators = integrators_of(options, info, request.data.knowledge),
                                    .shooting = shooting,
                                    .criterion = request.criterion});
  if (options.linear_inputs) fit.keep_inputs_linear();
  Random random = request.random;
  // Every other start has steeper nodes, which suit a sharp nonlinearity.
  const double steepness = request.start % 2 == 0 ? 1 : 2;
  fit.grow([&](StateSpace& system) { add_layers(system, layers, steepness, random); });
  return fit;
}

/// The best of the starts under fixed filters, or under none.
StateSpaceFit best_start(const Run& run, const PreparedData& prepared, const LinearStructure& structure,
                         const std::vector<LinearSystem>& starts, const std::vector<NoiseModel>& noise) {
  std::vector<StateSpaceFit> fits;
  for (const auto& start : starts) {
    StateSpace system = to_state_space(start, structure.timing);
    if (structure.integrators > 0)
      change_coordinates(system, slowest_modes_last(start.a), Vector::Zero(start.a.rows()));
    fits.emplace_back(run, prepared, std::move(system), structure.integrators).use_noise(noise);
  }
  const auto refine = [](StateSpaceFit& fit, std::size_t iterations) {
    fit.improve({.iterations = iterations, .tolerance = linear_tolerance}, 0, {});
    fit.whiten();
  };
  // There are at most four starts, so the best of them keeps three sevenths of the iterations or more.
  const std::size_t trial_iterations = structure.iterations / 7;
  std::vector<double> errors(fits.size());
  parallel_for(fits.size(), [&](std::size_t i) {
    fits[i].cut_into_segments(structure.shooting);
    fits[i].fit_states();
    fits[i].whiten();
    refine(fits[i], trial_iterations);
    // They are judged from a warm-up, as in use, so that one which depends on its fitted first states loses.
    errors[i] =
        structure.shooting > 0 || !noise.empty() ? fits[i].sse() : fits[i].sse_from_warmup(prepared.data.training);
  });

  StateSpaceFit best = fits[static_cast<std::size_t>(std::ranges::min_element(errors) - errors.begin())];
  refine(best, structure.iterations - trial_iterations * fits.size());
  return best;
}

}  // namespace

StateSpaceFit fit_linear(const Run& run, const PreparedData& prepared, const LinearStructure& structure,
                         const StateSpaceFit* smaller) {
  const auto starts = linear_starts(prepared, structure, smaller);
  if (is_plain(structure.criterion)) return best_start(run, prepared, structure, starts, {});
  std::vector<StateSpaceFit> fits;
  for (const auto& weights : starting_weights(structure.criterion, prepared.samples.output_count())) {
    StateSpaceFit& fit = fits.emplace_back(best_start(run, prepared, structure, starts, weights.noise()));
    fit.reweigh(structure.criterion, true);
    fit.improve_by_turns(structure.criterion, {.iterations = structure.iterations, .tolerance = linear_tolerance}, 0,
                         {});
    fit.whiten();
  }
  return std::ranges::min(fits, {}, [](const StateSpaceFit& fit) { return fit.error_weights().information(); });
}

std::vector<std::size_t> shooting_stages(std::size_t first, const PreparedData& prepared) {
  std::vector<std::size_t> stages;
  for (std::size_t rows = first; rows > 0 && 2 * rows <= prepared.longest_experiment; rows *= stage_growth)
    stages.push_back(rows);
  stages.push_back(0);
  return stages;
}

SolverSummary improve_in_stages(StateSpaceFit& fit, const std::vector<std::size_t>& stages, SolverOptions options,
                                double decay, const StateSpaceFit::Hooks& hooks, const Criterion& criterion) {
  std::size_t done = 0;
  for (std::size_t stage = 0; stage + 1 < stages.size(); ++stage) {
    fit.cut_into_segments(stages[stage]);
    done += fit.improve({.optimizer = options.optimizer,
                         .iterations = options.iterations / stages.size(),
                         .tolerance = stage_tolerance},
                        decay, {false, hooks.on_iteration})
                .iterations;
  }
  fit.cut_into_segments(stages.back());
  options.iterations -= done;
  auto summary = fit.improve_by_turns(criterion, options, decay, hooks);
  summary.iterations += done;
  return summary;
}

ModelPtr finished_model(StateSpaceFit fit, const std::string& family) {
  fit.whiten();
  if (!fit.error_weights().criterion().coloured) fit.calibrate_noise();
  const auto best = fit.model();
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
  first_segment_rows(options, context.signals, context.knowledge);
  integrators_of(options, context.signals, context.knowledge);
  return std::nullopt;
}

Fit fit_state_space(const FitRequest& request, const StateSpaceOptions& options) {
  if (request.data.training.steady) {
    throw InputError("{} holds steady states, and a state-space model needs a time series",
                     request.data.training.source);
  }
  const auto* earlier = dynamic_cast<const StateSpaceModel*>(request.from);
  const InputTiming timing = earlier != nullptr ? InputTiming{earlier->system().taps, earlier->system().direct()}
                                                : timing_of(options, request.data);
  const PreparedData prepared(request.data, longest_shift(timing));
  const auto stages =
      shooting_stages(first_segment_rows(options, request.data.signals, request.data.knowledge), prepared);

  StateSpaceFit fit =
      earlier != nullptr ? StateSpaceFit(request.run, prepared, earlier->system(), count_integrators(earlier->system()))
                         : fresh_fit(request, options, prepared, timing, stages.front());
  if (earlier != nullptr) {
    if (has_linear_inputs(earlier->system())) fit.keep_inputs_linear();
    fit.move_to(prepared);
    if (!is_plain(request.criterion)) fit.reweigh(request.criterion);
  }

  SolverOptions solver = request.solver;
  solver.goal *= prepared.measurements;
  solver.validate_every = validate_every;
  const auto summary =
      improve_in_stages(fit, stages, solver, options.weight_decay, {true, request.on_iteration}, request.criterion);
  Fit result{.model = finished_model(fit, request.family), .mode = ScoreMode::free_run, .summary = summary};
  if (shows_unstable_plant(request.data, delays_for(options.delay, request.data.signals)))
    result.warnings.emplace_back(unstable_plant_warning);
  return result;
}

}  // namespace pf
