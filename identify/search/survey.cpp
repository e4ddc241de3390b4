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

std::vector<double> same_sample_correlations(const OutputRecord& record, const ProcessFit& fit) {
  const Residuals whitened = innovations(residuals_of(record, fit), fit.noise);
  std::vector<double> correlations(record.inputs.size());
  for (const auto& [input, curve, response] : fit.plant.channels) {
    double product = 0, moves = 0, errors = 0;
    for (std::size_t e = 0; e < whitened.size(); ++e) {
      const auto& values = record.inputs[input].values[e];
      for (std::size_t k = 1; k < values.size(); ++k) {
        if (std::isnan(whitened[e][k])) continue;
        product += (values[k] - values[k - 1]) * whitened[e][k];
        moves += std::pow(values[k] - values[k - 1], 2);
        errors += std::pow(whitened[e][k], 2);
      }
    }
    if (moves * errors > 0) correlations[input] = (response.gain < 0 ? -product : product) / std::sqrt(moves * errors);
  }
  return correlations;
}

/// A controller moves an input against its gain. An output that goes along with it answers within the sample instead.
bool is_feedthrough(const std::vector<OutputSurvey>& outputs, std::size_t input) {
  const auto strength = [&](const OutputSurvey& output) { return std::abs(output.same_sample[input]); };
  return std::ranges::max_element(outputs, {}, strength)->same_sample[input] > plan::feedthrough_correlation;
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
  survey.same_sample = same_sample_correlations(search.record(), survey.process);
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

std::optional<Entrant> enter(const Run& run, const Folds& folds, const Structures& structures,
                             const std::vector<std::size_t>& least) {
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
  entrant->finish = [run, &folds, structures, least](Names&) {
    return refitted(run, structures, folds.everything().data, least);
  };
  return entrant;
}

}  // namespace

bool OutputSurvey::shows_nonlinearity() const {
  return misfit.nonlinear > plan::misfit_deviates || block.plant.is_curved();
}
bool OutputSurvey::shows_misfit() const { return shows_nonlinearity() || misfit.linear > plan::misfit_deviates; }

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
  std::vector<std::size_t> controlled;
  for (std::size_t input = 0; input < least_delays.size(); ++input) {
    if (follows_outputs(data.training, input)) controlled.push_back(input);
  }
  const auto part = part_for_search(data);
  const auto survey_outputs = [&] {
    Survey found{least_delays, !controlled.empty(), std::vector<OutputSurvey>(data.signals.outputs.size())};
    // Within the sample it is the controller that answers the output, and a model would learn its inverse.
    for (const std::size_t input : controlled)
      found.least_delays[input] = std::max<std::size_t>(least_delays[input], 1);
    parallel_for(found.outputs.size(), [&](std::size_t i) {
      found.outputs[i] = survey_output(run, data, part, i, found.least_delays, robust);
    });
    return found;
  };
  Survey found = survey_outputs();
  if (std::erase_if(controlled, [&](std::size_t input) { return is_feedthrough(found.outputs, input); }) > 0)
    found = survey_outputs();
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
  return {std::move(*first), curved ? enter(run, folds, block, survey.least_delays) : std::nullopt,
          any_free_run ? enter(run, folds, free_run, survey.least_delays) : std::nullopt};
}

}  // namespace pf::searching
