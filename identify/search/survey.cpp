#include "identify/search/survey.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "data/excitation.hpp"
#include "identify/search/plan.hpp"
#include "run/parallel.hpp"

namespace pf::searching {
namespace {

std::size_t first_response(const TransferFunction& response) {
  return static_cast<std::size_t>(response.jumps() ? std::ceil(response.dead_time) : response.dead_time + 1);
}

OutputSurvey survey_output(const Run& run, const TrainingData& data, const std::optional<TrainingData>& part,
                           std::size_t output, const std::vector<std::size_t>& least, bool robust) {
  const SearchDepth depth = survey_depth(data.signals);
  ProcessSearch search(run, OutputRecord(part.value_or(data), output, least), {.coloured = true, .robust = robust},
                       depth);
  OutputSurvey survey{.process = search.linear()};
  survey.block = search.with_curves(survey.process, {.on_inputs = true, .on_output = true});
  survey.block_output = fitted_output(search.record(), survey.block);
  survey.residuals = residuals_of(search.record(), survey.block);
  survey.unexplained_share = root_mean_square(survey.residuals) / search.record().spread;
  survey.misfit = test_misfit(search.record(), survey.block);
  if (!survey.process.noise.is_white() && depth == SearchDepth::full)
    survey.free_run = ProcessSearch(run, search.record(), {}).linear();
  for (const auto& channel : survey.block.plant.channels)
    survey.has_two_level_input = survey.has_two_level_input || search.record().inputs[channel.input].levels == 2;
  survey.spikes = search.spikes();
  if (part && robust) {
    const OutputRecord record(data, output, least);
    const ProcessFit whole = ProcessSearch(run, record, {.coloured = true, .robust = true}).refit(survey.block);
    survey.spikes = find_spikes(record.measured, residuals_of(record, whole), whole.noise);
  }
  return survey;
}

/// One choice among an OutputSurvey's fits, for every output.
struct Structures {
  std::string family;
  Criterion criterion;
  std::vector<ProcessFit> fits;
};

ModelPtr refitted(const Run& run, const Structures& structures, const TrainingData& data,
                  const std::vector<std::size_t>& least) {
  std::vector<FittedOutput> outputs(structures.fits.size());
  parallel_for(outputs.size(), [&](std::size_t i) {
    const OutputRecord record(data, i, least);
    const ProcessFit fit = ProcessSearch(run, record, structures.criterion).refit(structures.fits[i]);
    outputs[i] = fitted_output(record, fit);
  });
  ModelInfo signals = data.signals;
  signals.family = structures.family;
  return process_model(std::move(signals), outputs, structures.criterion.coloured);
}

std::optional<Entrant> enter(const Run& run, const Folds& folds, Structures structures,
                             const std::vector<std::size_t>& least) {
  // A structure from a part of the rows gets its noise model anew, which is then not repeated in each fold.
  if (const TrainingData& all = folds.everything().data; folds.cross_validated() && part_for_search(all)) {
    parallel_for(structures.fits.size(), [&](std::size_t i) {
      structures.fits[i] =
          ProcessSearch(run, OutputRecord(all, i, least), structures.criterion).refit(structures.fits[i]);
    });
  }
  std::vector<std::optional<FoldResult>> results(folds.count());
  parallel_for(results.size(), [&](std::size_t fold) {
    results[fold] = judge_fold(folds, fold, *refitted(run, structures, folds.training(fold).data, least));
  });
  const ModelInfo& signals = folds.everything().data.signals;
  auto entrant = entrant_of(results, all_outputs(signals));
  if (!entrant) return entrant;
  entrant->flattered = folds.cross_validated();
  entrant->settings = Value::table({{"family", structures.family}, {"delay", delay_setting(least, signals)}});
  if (!structures.criterion.coloured) entrant->settings.set("noise_model", "white");
  for (const ProcessFit& fit : structures.fits) entrant->iterations = std::max(entrant->iterations, fit.iterations);
  entrant->finish = [run, &folds, structures, least] {
    return Finished{refitted(run, structures, folds.everything().data, least)};
  };
  return entrant;
}

}  // namespace

bool OutputSurvey::shows_nonlinearity() const {
  return misfit.nonlinear > plan::misfit_deviates || block.plant.is_curved();
}
bool OutputSurvey::block_misfits() const { return std::max(misfit.linear, misfit.nonlinear) > plan::misfit_deviates; }
bool OutputSurvey::shows_misfit() const { return block_misfits() || block.plant.is_curved(); }

std::vector<std::optional<std::size_t>> Survey::delays(const std::vector<std::size_t>& of_outputs) const {
  std::vector<std::optional<std::size_t>> first(least_delays.size());
  for (const std::size_t output : of_outputs) {
    for (const auto& [input, curve, response] : outputs[output].block.plant.channels)
      first[input] = std::min(first[input].value_or(first_response(response)), first_response(response));
  }
  return first;
}

std::vector<std::size_t> Survey::every_delay(const std::vector<std::size_t>& of_outputs) const {
  std::vector<std::size_t> all;
  for (const auto& found : delays(of_outputs))
    all.push_back(found.value_or(std::max<std::size_t>(least_delays[all.size()], 1)));
  return all;
}

std::size_t Survey::longest_delay() const {
  std::size_t longest = least_delays.empty() ? 0 : std::ranges::max(least_delays);
  for (const OutputSurvey& output : outputs) {
    for (const auto& channel : output.block.plant.channels)
      longest = std::max(longest, first_response(channel.response));
  }
  return longest;
}

Survey survey(const Run& run, TrainingData& data, const std::vector<std::size_t>& least_delays, bool robust) {
  Survey found{.least_delays = least_delays, .outputs = std::vector<OutputSurvey>(data.signals.outputs.size())};
  for (std::size_t input = 0; input < least_delays.size(); ++input) {
    const Coupling coupling = coupling_of(data.training, input);
    if (coupling == Coupling::none || (coupling == Coupling::feedthrough && least_delays[input] == 0)) continue;
    found.feedback = true;
    if (coupling == Coupling::unclear && least_delays[input] == 0) found.unclear_inputs.push_back(input);
    // Within the sample it is the controller that answers the output, and a model would learn its inverse.
    found.least_delays[input] = std::max<std::size_t>(least_delays[input], 1);
  }
  const auto part = part_for_search(data);
  parallel_for(found.outputs.size(), [&](std::size_t i) {
    found.outputs[i] = survey_output(run, data, part, i, found.least_delays, robust);
  });
  for (std::size_t i = 0; i < found.outputs.size(); ++i) {
    for (const auto& [experiment, row] : found.outputs[i].spikes)
      data.training.experiments[experiment].outputs(row, i) = missing;
  }
  return found;
}

SurveyEntrants enter_survey(const Run& run, const Folds& folds, const Survey& survey, bool robust) {
  Structures process{"process", {.coloured = true, .robust = robust}};
  Structures block{"block", process.criterion};
  Structures free_run{"process"};
  bool curved = false;
  bool any_free_run = false;
  for (const OutputSurvey& output : survey.outputs) {
    process.fits.push_back(output.process);
    block.fits.push_back(output.block);
    free_run.fits.push_back(output.free_run.value_or(output.process));
    free_run.fits.back().noise = {};
    free_run.fits.back().weights.clear();
    curved = curved || output.block.plant.is_curved();
    any_free_run = any_free_run || output.free_run;
  }
  auto first = enter(run, folds, process, survey.least_delays);
  if (!first) throw ComputeError("no candidate stays finite on {}", folds.everything().data.training.source);
  auto with_curves = curved ? enter(run, folds, block, survey.least_delays) : std::nullopt;
  if (with_curves) with_curves->has_evidence = true;
  return {std::move(*first), std::move(with_curves),
          any_free_run ? enter(run, folds, free_run, survey.least_delays) : std::nullopt};
}

}  // namespace pf::searching
