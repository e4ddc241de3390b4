#include "identify/search.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "identify/search/changed_plant.hpp"
#include "identify/search/ladder.hpp"
#include "identify/search/plan.hpp"
#include "identify/search/repetition.hpp"
#include "identify/search/result.hpp"
#include "identify/search/static_search.hpp"
#include "train/families/shared_options.hpp"

namespace pf {
namespace {

using namespace searching;

TrainingData checked_data(const TrainingJob& job, const IdentifyOptions& options) {
  const Dataset& data = job.data;
  const std::size_t warmup = count_between(
      options.warmup.value_or(default_warmup(job.validation ? *job.validation : data)), options.warmup.origin(), 1);
  const ModelInfo signals = describe_signals(data, options.scaling);
  const std::size_t scored = data.rows() - std::min(data.rows(), warmup * data.experiments.size());
  for (std::size_t i = 0; i < data.outputs.size(); ++i) {
    if (const std::size_t count = std::min(measurement_count(data, i), scored);
        count < plan::fewest_rows / 2 || data.rows() < plan::fewest_rows) {
      throw InputError(
          "{}: too few rows: choosing a model needs {}, with {} measurements of '{}' after the warm-up; there are {} "
          "and {}",
          data.source, plan::fewest_rows, plan::fewest_rows / 2, data.outputs[i].name, data.rows(), count);
    }
  }
  if (const double fraction = options.validation_fraction.value_or(default_validation_fraction);
      fraction <= 0 || fraction >= 1)
    options.validation_fraction.fail("choosing a model needs a share above 0 and below 1");
  if (job.validation && job.validation->rows() <= warmup)
    throw InputError("{}: too few rows: none are left after a warm-up of {}", job.validation->source, warmup);
  return {data, job.validation, warmup, signals, Knowledge(options.knowledge, signals)};
}

/// Rows are counted from 1 through the experiments.
void note_spikes(Choice& choice, const Survey& survey, const Dataset& cleaned) {
  constexpr std::size_t most_listed = 10;
  std::vector<std::size_t> first_rows{1};
  for (const Experiment& experiment : cleaned.experiments) first_rows.push_back(first_rows.back() + experiment.rows());
  for (std::size_t i = 0; i < survey.outputs.size(); ++i) {
    std::vector<std::size_t> rows;
    for (const auto& [experiment, row] : survey.outputs[i].spikes) rows.push_back(first_rows[experiment] + row);
    if (rows.empty()) continue;
    std::ranges::sort(rows);
    Names listed;
    for (const std::size_t row : std::span(rows).first(std::min(rows.size(), most_listed)))
      listed.push_back(std::to_string(row));
    if (rows.size() > most_listed) listed.push_back(fmt::format("and {} more", rows.size() - most_listed));
    choice.notes.push_back(fmt::format("The residuals show spikes in {}, which were left out: {} {}.",
                                       cleaned.outputs[i].name, rows.size() == 1 ? "row" : "rows", join(listed)));
    choice.cleaned = cleaned;
  }
}

void note_method(Choice& choice, Ladder& ladder, const TrainingData& data) {
  choice.notes.push_back(fmt::format("Candidates were judged on their whitened and their free-run errors, {}.",
                                     data.validation                    ? "on the validation data"
                                     : ladder.folds().cross_validated() ? "by blocked cross-validation"
                                                                        : "on the held-out end of the data"));
  Standings& standings = ladder.standings();
  const ModelInfo& info = choice.best().fit.model->info();
  if (info.errors.observer_form) {
    choice.notes.emplace_back(
        "The plant is unstable, so it was fitted in observer form and the errors are one step ahead.");
  } else if (info.family == "process" || info.family == "linear" || info.family == "block") {
    choice.notes.emplace_back(ladder.tried_networks()
                                  ? "A network did not help beyond noise."
                                  : "The residuals show nothing that a network could learn, so none was tried.");
  }
  for (std::size_t output = 0; output < standings.output_count(); ++output) {
    for (const std::string& note : standings.finished(standings.champion(output)).notes) {
      if (std::ranges::count(choice.notes, note) == 0) choice.notes.push_back(note);
    }
  }
}

/// What the winner's own errors cannot show to the verdict.
void add_doubts(Choice& choice, const Run& run, const TrainingData& data, const Survey& survey,
                const Standings& standings) {
  for (const std::size_t input : survey.unclear_inputs) {
    choice.doubts.push_back(fmt::format(
        "{} was taken to be under feedback, but the data do not show that a set point moved. If a controller was on, "
        "test again with steps of its set point. If none was, an output answers within the sample: use `plantfit train "
        "--family process --delay 0`.",
        data.signals.inputs[input].name));
  }
  const Model& model = *choice.best().fit.model;
  if (model.info().errors.observer_form) return;
  for (std::size_t i = 0; i < survey.outputs.size(); ++i) {
    const OutputSurvey& output = survey.outputs[i];
    if (output.misfit.nonlinear > plan::misfit_deviates && output.unexplained_share > plan::material_error &&
        !standings.champion(i).settings.has("hidden")) {
      choice.doubts.push_back(
          fmt::format("the residuals of {} show a nonlinearity that no model could learn from these data, so the gains "
                      "and times are means over the test. Test a narrower range, or for longer.",
                      data.signals.outputs[i].name));
    }
  }
  std::ranges::move(doubts_of_curves(run, data, survey, standings, model), std::back_inserter(choice.doubts));
}

}  // namespace

Choice search(const Run& run, const TrainingJob& job, const IdentifyOptions& options) {
  if (job.data.steady) return search_static(run, job, options);
  const Stopwatch watch;
  TrainingData data = checked_data(job, options);
  const Survey found =
      survey(run, data, options.delay.resolve(names_of(data.signals.inputs)), options.bad_rows == BadRows::drop);
  Ladder ladder(run, data, found, options);
  ladder.climb();

  Choice choice{.warmup = data.warmup, .held_out = ladder.folds().tail()};
  add_leaderboard(choice, ladder.standings(), champions_model(ladder.standings(), ladder.folds().everything()), data);
  note_method(choice, ladder, data);
  note_spikes(choice, found, data.training);
  add_doubts(choice, run, data, found, ladder.standings());
  // Held-out rows that repeat training rows cannot show that a network has only learned them by heart.
  if (choice.best().settings.has("hidden") && !data.validation && inputs_repeat(data.training, data.signals)) {
    choice.doubts.emplace_back(
        "the inputs repeat one cycle, so the validation error says little about other inputs; test the model on a "
        "different record.");
  }
  if (run.stop_requested()) choice.warnings.push_back(stop_warning(run));
  choice.seconds = watch.seconds();
  return choice;
}

}  // namespace pf
