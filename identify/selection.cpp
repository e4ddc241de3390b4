#include "identify/selection.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "identify/structure_list.hpp"
#include "model/score.hpp"
#include "run/parallel.hpp"
#include "run/progress.hpp"
#include "run/task_list.hpp"
#include "train/families/model_loading.hpp"
#include "train/families/shared_options.hpp"
#include "train/knowledge_check.hpp"
#include "train/prediction_error.hpp"
#include "train/unstable_plant.hpp"

namespace pf {
namespace {

constexpr std::size_t default_lm_iterations = 300;
/// An iteration of BFGS is far cheaper than one of Levenberg-Marquardt, and gains less.
constexpr std::size_t default_bfgs_iterations = 2000;
/// Iterations. The validation error often rises for a while before it falls further.
constexpr std::size_t least_default_patience = 50;

SolverOptions solver_options(const OptimizerOptions& options) {
  const std::size_t iterations = options.iterations.value_or(
      options.optimizer == Optimizer::bfgs ? default_bfgs_iterations : default_lm_iterations);
  return {.optimizer = options.optimizer,
          .iterations = iterations,
          .goal = options.goal,
          .patience = options.patience.value_or(std::max(iterations / 4, least_default_patience))};
}

/// Checks each structure against the data. Returns the rows that they need to find their state; 0 when all are static.
std::size_t check_structures(const std::vector<ListedStructure>& structures, const TrainingJob& job,
                             const TrainOptions& options) {
  const std::size_t for_hidden_states =
      job.data.steady ? 0 : default_warmup(job.validation ? *job.validation : job.data);
  for (const auto& listed : structures) {
    if (listed.family->traits.never_integrates && !options.knowledge.integrating.value_or(Names()).empty()) {
      options.knowledge.integrating.fail(
          fmt::format("the family '{}' has no integrators; linear and state-space have", listed.family->name));
    }
  }
  if (job.start) {
    const ModelInfo& info = job.start->info();
    return info.is_static() || options.steady ? 0 : info.window > 0 ? info.window : for_hidden_states;
  }
  const bool only_family = options.structures["family"].list().size() == 1;
  ModelInfo signals = describe_signals(job.data);
  const Knowledge knowledge(options.knowledge, signals);
  std::size_t rows = 0;
  for (const auto& listed : structures) {
    signals.family = listed.family->name;
    rows = std::max(
        rows, listed.structure.check({signals, job.data.steady, only_family, knowledge}).value_or(for_hidden_states));
  }
  return rows;
}

std::size_t start_count(const Family& family, const TrainingJob& job, const OptimizerOptions& options) {
  const std::size_t usual = job.start ? family.traits.starts_from_model : family.traits.starts;
  return usual == 0 ? 1 : count_between(options.starts.value_or(usual), options.starts.origin(), 1, limits::candidates);
}

Criterion criterion_for(const ListedStructure& listed, const TrainOptions& options) {
  const FamilyTraits& traits = listed.family->traits;
  const bool by_default = traits.fits_noise || listed.settings.has(traits.fits_noise_with);
  return {.coloured = options.noise_model ? *options.noise_model == NoiseChoice::fitted : by_default,
          .robust = options.bad_rows == BadRows::drop};
}

/// What fits are ranked by, the lowest first.
double merit(double validation_sse, double train_sse) {
  const double sse = std::isnan(validation_sse) ? train_sse : validation_sse;
  return std::isnan(sse) ? infinity : sse;
}

/// Takes out the fits that go against what is known, and says for each what it goes against.
std::vector<Names> drop_violations(std::vector<std::optional<Fit>>& fits, const Knowledge& knowledge) {
  std::vector<Names> violations(fits.size());
  parallel_for(fits.size(), [&](std::size_t index) {
    if (fits[index]) violations[index] = knowledge_violations(*fits[index]->model, knowledge);
    if (!violations[index].empty()) fits[index].reset();
  });
  if (std::ranges::none_of(fits, [](const auto& fit) { return fit.has_value(); })) {
    throw ComputeError(
        "no start gave a model that meets --gain and --integrating: {}. Polynomials, lstm, gru and equations are only "
        "checked against the bounds of a gain, and the other families are fitted within them",
        join(violations.front(), "; "));
  }
  return violations;
}

/// Each structure with the best of its starts. Those that were never begun because of a stop are left out, and so are
/// those that go against what is known, with a warning.
std::vector<Candidate> fit_all(const Run& run, const std::vector<ListedStructure>& structures, const TrainingJob& job,
                               const TrainingData& data, const TrainOptions& options, Names& warnings) {
  const SolverOptions solver = solver_options(options.fit);
  const Random random(options.seed);
  struct Task {
    std::size_t candidate, start;
  };
  std::vector<Task> tasks;
  std::vector<Candidate> candidates;
  for (const auto& listed : structures) {
    const std::size_t starts = start_count(*listed.family, job, options.fit);
    for (std::size_t start = 0; start < starts; ++start) tasks.push_back({candidates.size(), start});
    if (tasks.size() > limits::candidates)
      throw InputError("structures times starts are past the limit of {}", limits::candidates);
    candidates.push_back({.family = listed.family->name, .settings = listed.settings, .label = listed.label});
  }
  std::ranges::stable_sort(tasks, {}, &Task::start);  // so that a time limit leaves each structure a start

  Progress progress(run, "training", static_cast<double>(tasks.size()));
  const double share = 1 / static_cast<double>(solver.iterations + 1);
  auto fits = run_tasks<std::optional<Fit>>(run, tasks.size(), [&](std::size_t index) -> std::optional<Fit> {
    if (index > 0 && run.stop_requested()) return std::nullopt;
    const auto [candidate, start] = tasks[index];
    double reported = 0;
    const auto on_iteration = [&] {
      if (reported + share > 1) return;
      reported += share;
      progress.advance(share);
    };
    Fit fit = structures[candidate].structure.fit({.run = run,
                                                   .data = data,
                                                   .solver = solver,
                                                   .iterations_given = options.fit.iterations.has_value(),
                                                   .criterion = criterion_for(structures[candidate], options),
                                                   .start = start,
                                                   .random = random.stream(start),
                                                   .from = job.start.get(),
                                                   .on_iteration = on_iteration});
    progress.advance(1 - reported);
    return fit;
  });

  const auto violations = drop_violations(fits, data.knowledge);
  for (std::size_t index = 0; index < tasks.size(); ++index) {
    if (!fits[index]) continue;
    Fit& fit = *fits[index];
    Fit& best = candidates[tasks[index].candidate].fit;
    if (!best.model ||
        merit(fit.summary.validation_sse, fit.summary.sse) < merit(best.summary.validation_sse, best.summary.sse))
      best = std::move(fit);
  }
  for (std::size_t index = 0; index < candidates.size(); ++index) {  // the first starts
    if (!candidates[index].fit.model && !violations[index].empty())
      warnings.push_back(
          fmt::format("{} was left out, since {}.", candidates[index].label, join(violations[index], "; ")));
  }
  std::erase_if(candidates, [](const Candidate& candidate) { return !candidate.fit.model; });
  return candidates;
}

/// The job's data, split as the options say. `held_out` gets the rows of `job.data` that went to validation.
TrainingData split_data(const TrainingJob& job, const TrainOptions& options, bool is_static, std::size_t warmup,
                        std::vector<RowRange>& held_out) {
  TrainingData data{.validation = job.validation, .warmup = warmup};
  const double fraction = *options.validation.fraction;
  if (fraction >= 1) options.validation.fraction.fail("expected a share below 1");
  if (job.validation || fraction == 0) {
    data.training = job.data;
  } else if (is_static) {
    std::tie(data.training, data.validation) = hold_out_evenly(job.data, fraction);
  } else {
    held_out = tail_ranges(job.data, fraction);
    std::tie(data.training, data.validation) = hold_out(job.data, held_out, warmup);
  }
  const auto scored = [&](const Experiment& experiment) {
    return experiment.rows() > warmup &&
           std::ranges::any_of(experiment.outputs.cells().subspan(warmup * experiment.outputs.width()),
                               [](double y) { return !std::isnan(y); });
  };
  if (data.training.rows() < 2 || (data.validation && std::ranges::none_of(data.validation->experiments, scored))) {
    throw InputError("{}: too few rows: {} leave nothing to train or to validate on after a warm-up of {}",
                     job.validation.value_or(job.data).source, job.validation.value_or(job.data).rows(), warmup);
  }
  data.signals = job.start ? job.start->info() : describe_signals(data.training, options.scaling);
  data.knowledge = Knowledge(options.knowledge, data.signals);
  if (job.start && !data.signals.from_equations) {
    // The weights only mean something under the scaling that they were trained with, so only the ranges grow.
    const ModelInfo seen = describe_signals(data.training);
    for (const auto group : {&ModelInfo::inputs, &ModelInfo::outputs}) {
      for (std::size_t i = 0; i < (seen.*group).size(); ++i) {
        Signal& signal = (data.signals.*group)[i];
        signal.min = std::min(signal.min, (seen.*group)[i].min);
        signal.max = std::max(signal.max, (seen.*group)[i].max);
      }
    }
  }
  return data;
}

/// Sets a candidate's SSEs by simulating its model as `evaluate` does, or from its whitened errors.
void score_candidate(Candidate& candidate, const TrainingData& data, ScoreMode mode, bool whitened) {
  const Model& model = *candidate.fit.model;
  candidate.parameters = model.parameter_count();
  if (model.info().from_equations) {  // their fit knows initial states that a warm-up would only estimate
    candidate.train_sse = candidate.fit.summary.sse;
    candidate.validation_sse = candidate.fit.summary.validation_sse;
    return;
  }
  const auto sse = [&](const Dataset& rows, ScoreMode how) {
    if (whitened && how == ScoreMode::one_step) return whitened_sse(model, rows, data.warmup);
    return scaled_sse(
        model.info(),
        score(model, rows, {.warmup = data.warmup, .horizon = how == ScoreMode::one_step ? 1U : 0U}).outputs);
  };
  candidate.train_sse = sse(data.training, mode);
  if (!data.validation) return;
  candidate.validation_sse = sse(*data.validation, mode);
  if (candidate.fit.mode == ScoreMode::one_step) candidate.free_run_sse = sse(*data.validation, ScoreMode::free_run);
}

}  // namespace

Choice train_candidates(const Run& run, const TrainingJob& job, const TrainOptions& options) {
  const auto structures = job.start ? std::vector{structure_of(*job.start, options)} : list_structures(options);
  const std::size_t needed = check_structures(structures, job, options);
  Choice choice{.warmup = options.validation.warmup.value_or(needed)};
  const TrainingData data = split_data(job, options, needed == 0, choice.warmup, choice.held_out);

  const Stopwatch watch;
  choice.candidates = fit_all(run, structures, job, data, options, choice.warnings);
  choice.seconds = watch.seconds();

  // Whitened errors are those of predicting one step ahead with the noise model.
  const bool whitened = options.noise_model == NoiseChoice::fitted;
  bool unstable = false;
  for (auto& candidate : choice.candidates) {
    if (whitened && !candidate.fit.model->info().errors.noise.empty()) candidate.fit.mode = ScoreMode::one_step;
    unstable = unstable || std::ranges::count(candidate.fit.warnings, observer_form_warning) > 0;
  }
  // One-step errors are far smaller than free-run ones, so candidates of both kinds are all judged in free run, unless
  // the plant has none or the errors are whitened.
  choice.mode = choice.best().fit.mode;
  for (const auto& candidate : choice.candidates) {
    if (candidate.fit.mode != choice.mode)
      choice.mode = unstable || whitened ? ScoreMode::one_step : ScoreMode::free_run;
  }
  parallel_for(choice.candidates.size(),
               [&](std::size_t c) { score_candidate(choice.candidates[c], data, choice.mode, whitened); });
  const auto best = std::ranges::min_element(choice.candidates, {},
                                             [](const Candidate& c) { return merit(c.validation_sse, c.train_sse); });
  choice.winner = static_cast<std::size_t>(best - choice.candidates.begin());

  if (!std::isfinite(best->train_sse))
    throw ComputeError("no start gave a model that stays finite on the training data");
  if (std::isinf(best->validation_sse) || (std::isinf(best->free_run_sse) && !unstable))
    choice.warnings.emplace_back("the model diverges in free run on the validation data.");
  if (!data.validation && choice.candidates.size() > 1) {
    choice.warnings.emplace_back(
        "with no validation data the lowest training SSE won, which favours the largest model.");
  }
  if (run.stop_requested()) choice.warnings.push_back(stop_warning(run));
  return choice;
}

}  // namespace pf
