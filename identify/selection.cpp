#include "identify/selection.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "identify/structure_list.hpp"
#include "model/score.hpp"
#include "run/parallel.hpp"
#include "run/process_run.hpp"
#include "run/progress.hpp"
#include "run/task_list.hpp"
#include "train/fit_model.hpp"
#include "train/fit_value.hpp"
#include "train/lagged_structure.hpp"

namespace pf {
namespace {

SolverOptions solver_options(const Value& settings) {
  SolverOptions options;
  options.optimizer = static_cast<Optimizer>(settings.get("optimizer", "lm").choice({"lm", "bfgs"}));
  options.iterations =
      settings.get("iterations", options.optimizer == Optimizer::bfgs ? 2000 : 300).count(0, 100'000'000);
  options.patience = settings.get("patience", std::max<std::size_t>(options.iterations / 4, 50)).count();
  options.goal = settings.get("goal", 0).non_negative();
  return options;
}

std::vector<Candidate> candidates_of(const TrainingJob& job) {
  for (const auto& key : keys_of(family_flags())) {
    if (job.settings.has(key) && (!job.start || !job.start->info().from_equations))
      job.settings[key].fail("this is for fitting equations");
  }
  if (!job.start) return list_structures(job.settings);
  const std::string& family = job.start->info().family;
  for (const auto& key : keys_of(structure_flags())) {
    if (job.settings.has(key) && key != "weight_decay" && key != "shooting" && key != "loss" && key != "steady") {
      job.settings[key].fail(family == "equations" ? "the equations give the structure"
                                                   : "the model to go on from gives the structure");
    }
  }
  for (const auto& key : keys_of(scaling_flags())) {
    if (job.settings.has(key) && family != "equations")
      job.settings[key].fail("the model to go on from gives the scaling");
  }
  Value settings = Value::table({{"family", family}});
  for (const auto& key : keys_of(concatenate({structure_flags(), family_flags()}))) {
    if (job.settings.has(key)) settings.set(key, job.settings[key]);
  }
  if (const auto* iterations = job.settings.find("iterations")) settings.set("iterations", *iterations);
  return {{.settings = settings, .label = family}};
}

/// The rows that the candidates need to find their state; 0 when all are static.
std::size_t warmup_needed(const TrainingJob& job, const std::vector<Candidate>& candidates) {
  const std::size_t hidden = job.data.steady ? 0 : default_warmup(job.validation.value_or(job.data));
  if (job.start) {
    const ModelInfo& info = job.start->info();
    return info.is_static() || job.settings.get("steady", false).flag() ? 0 : info.window > 0 ? info.window : hidden;
  }
  std::size_t rows = 0;
  const ModelInfo names = describe_signals(job.data, {});
  for (const auto& candidate : candidates) {
    const bool lagged = is_lagged(candidate.settings);
    rows = std::max(rows,
                    lagged ? deepest_lag(read_lagged_structure(candidate.settings, names, job.data.steady)) : hidden);
  }
  return rows;
}

double merit(double validation_sse, double train_sse) {
  const double sse = std::isnan(validation_sse) ? train_sse : validation_sse;
  return std::isnan(sse) ? infinity : sse;
}

/// Gives each candidate the best of its starts. After a stop, those that were never begun are dropped.
void fit_all(std::vector<Candidate>& candidates, const TrainingJob& job, const TrainingData& data) {
  const SolverOptions options = solver_options(job.settings);
  const Random random(job.settings.get("seed", 1).count());
  struct Task {
    std::size_t candidate, start;
  };
  std::vector<Task> tasks;
  for (std::size_t c = 0; c < candidates.size(); ++c) {
    const std::size_t useful = useful_starts(candidates[c].settings, job.start.get());
    const std::size_t starts = useful == 0 ? 1 : job.settings.get("starts", useful).count(1, limits::candidates);
    for (std::size_t start = 0; start < starts; ++start) tasks.push_back({c, start});
    if (tasks.size() > limits::candidates)
      throw InputError("structures times starts are past the limit of {}", limits::candidates);
  }
  std::ranges::stable_sort(tasks, {}, &Task::start);  // so that a time limit leaves each structure a start

  Progress progress(process_run(), "training", static_cast<double>(tasks.size()));
  const double share = 1 / static_cast<double>(options.iterations + 1);
  const auto fits = run_tasks(process_run(), tasks.size(), [&](std::size_t index) {
    if (index > 0 && process_run().stop_requested()) return Value();
    const auto [candidate, start] = tasks[index];
    double reported = 0;
    const auto on_iteration = [&] {
      if (reported + share > 1) return;
      reported += share;
      progress.advance(share);
    };
    const Fit fit = fit_model(
        {data, candidates[candidate].settings, options, start, random.stream(start), job.start.get(), on_iteration});
    progress.advance(1 - reported);
    return to_value(fit);
  });

  for (std::size_t index = 0; index < tasks.size(); ++index) {
    if (fits[index].is_null()) continue;
    Fit fit = read_fit(fits[index]);
    Fit& best = candidates[tasks[index].candidate].fit;
    if (!best.model ||
        merit(fit.summary.validation_sse, fit.summary.sse) < merit(best.summary.validation_sse, best.summary.sse))
      best = std::move(fit);
  }
  std::erase_if(candidates, [](const Candidate& candidate) { return !candidate.fit.model; });
}

Flags validation_flags() {
  return {{"validation_fraction", "X",
           "share of the data to hold out when there is no validation set (default 0.2; 0 for none)"},
          {"warmup", "N", "rows of each validation or test experiment that set the state and are not scored"}};
}

/// The job's data, split as its settings say. `held_out` gets the rows that were.
TrainingData split_data(const TrainingJob& job, bool is_static, std::size_t warmup, std::vector<RowRange>& held_out) {
  TrainingData data{.validation = job.validation, .warmup = warmup};
  const Value fraction = job.settings.get("validation_fraction", 0.2);
  if (fraction.non_negative() >= 1) fraction.fail("expected a share below 1");
  if (job.validation || fraction.number() == 0) {
    data.training = job.data;
  } else if (is_static) {
    std::tie(data.training, data.validation) = hold_out_evenly(job.data, fraction.number());
  } else {
    held_out = tail_ranges(job.data, fraction.number());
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
  data.signals = job.start ? job.start->info() : describe_signals(data.training, job.settings);
  if (job.start && !data.signals.from_equations) {
    // The weights only mean something under the scaling that they were trained with.
    const ModelInfo seen = describe_signals(data.training, {});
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

/// Sets a candidate's SSEs by simulating its model as `evaluate` does.
void score_candidate(Candidate& candidate, const TrainingData& data, ScoreMode mode) {
  const Model& model = *candidate.fit.model;
  candidate.parameters = model.parameter_count();
  if (model.info().from_equations) {  // their fit knows initial states that a warm-up would only estimate
    candidate.train_sse = candidate.fit.summary.sse;
    candidate.validation_sse = candidate.fit.summary.validation_sse;
    return;
  }
  const auto sse = [&](const Dataset& rows, ScoreMode how) {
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

Flags training_flags() {
  return concatenate(
      {structure_flags(),
       family_flags(),
       scaling_flags(),
       validation_flags(),
       {{"optimizer", "lm|bfgs", "Levenberg-Marquardt (default) or BFGS"},
        {"starts", "N", "random starts for each structure (default 4 for a network)"},
        {"iterations", "N", "at most this many (default 300, or 2000 for BFGS)"},
        {"patience", "N", "stop after this many without a lower validation SSE (default: a quarter of them; 0 never)"},
        {"goal", "MSE", "stop once the mean squared training error, in scaled units, is this low"}}});
}

Choice train_candidates(const TrainingJob& job) {
  Choice choice{.candidates = candidates_of(job)};
  const std::size_t needed = warmup_needed(job, choice.candidates);
  choice.warmup = job.settings.get("warmup", needed).count(0, limits::rows);
  const TrainingData data = split_data(job, needed == 0, choice.warmup, choice.held_out);

  const Stopwatch watch;
  fit_all(choice.candidates, job, data);
  choice.seconds = watch.seconds();

  // One-step errors are far smaller than free-run ones, so a mixed field is judged in free run.
  choice.mode = choice.best().fit.mode;
  for (const auto& candidate : choice.candidates) {
    if (candidate.fit.mode != choice.mode) choice.mode = ScoreMode::free_run;
  }
  parallel_for(choice.candidates.size(),
               [&](std::size_t c) { score_candidate(choice.candidates[c], data, choice.mode); });
  const auto best = std::ranges::min_element(choice.candidates, {},
                                             [](const Candidate& c) { return merit(c.validation_sse, c.train_sse); });
  choice.winner = static_cast<std::size_t>(best - choice.candidates.begin());

  if (!std::isfinite(best->train_sse))
    throw ComputeError("no start gave a model that stays finite on the training data");
  if (std::isinf(best->validation_sse) || std::isinf(best->free_run_sse))
    choice.warnings.emplace_back("the model diverges in free run on the validation data.");
  if (!data.validation && choice.candidates.size() > 1) {
    choice.warnings.emplace_back(
        "with no validation data the lowest training SSE won, which favours the largest model.");
  }
  if (process_run().stop_requested()) choice.warnings.push_back(stop_warning());
  return choice;
}

}  // namespace pf
