#include "identify/search/result.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "core/error.hpp"
#include "identify/structure_list.hpp"
#include "math/linalg.hpp"
#include "model/merge.hpp"
#include "model/prediction_residuals.hpp"
#include "model/process_model.hpp"
#include "model/score.hpp"
#include "train/families/family.hpp"
#include "train/state_space/linear_system.hpp"

namespace pf::searching {
namespace {

/// Where an output is among its champion's own.
std::size_t position_in(const Entrant& entrant, std::size_t output) {
  return static_cast<std::size_t>(entrant.errors_of(output) - entrant.errors.data());
}

ModelPtr merged_model(Standings& standings, const FittingRows& rows) {
  ModelInfo info = rows.data.signals;
  std::vector<ProcessOutput> processes;
  std::vector<const Entrant*> sources;
  std::vector<MergedPart> parts;
  for (std::size_t output = 0; output < standings.output_count(); ++output) {
    const Entrant& champion = standings.champion(output);
    const Model& model = *standings.finished(champion).model;
    const std::size_t own = position_in(champion, output);
    info.outputs[output] = model.info().outputs[own];
    if (const auto* process = dynamic_cast<const ProcessModel*>(&model)) processes.push_back(process->outputs()[own]);
    const auto part = static_cast<std::size_t>(std::ranges::find(sources, &champion) - sources.begin());
    if (part == parts.size()) {
      const auto* lagged = dynamic_cast<const LaggedModel*>(&model);
      sources.push_back(&champion);
      parts.push_back(
          {lagged != nullptr ? as_state_space(*lagged) : dynamic_cast<const StateSpaceModel&>(model).system(),
           std::vector<NetworkNodes::Share>(champion.outputs.size())});
    }
    parts[part].shares[own] = {output, 1};
  }
  if (processes.size() == info.outputs.size()) {
    info.family = std::ranges::any_of(processes, &ProcessOutput::is_curved) ? "block" : "process";
    return std::make_shared<ProcessModel>(std::move(info), std::move(processes));
  }
  // Whitening the joint state tells a warm-up how the parts' states move together.
  StateSpace system = merge(parts, info.outputs.size());
  StateSpaceFit joint(Run(), rows.prepared, system, count_integrators(system));
  joint.cut_into_segments(0);
  system = joint.whitened().system();
  info.family =
      system.transition.shape.hidden.empty() && system.readout.shape.hidden.empty() ? "linear" : "state-space";
  return std::make_shared<StateSpaceModel>(std::move(info), std::move(system));
}

/// Fits an output's noise model to the residuals of a model that was fitted without one.
void add_noise(ModelInfo& info, const Model& model, const TrainingData& data, std::size_t output) {
  Residuals residuals = prediction_residuals(model, data.training, data.warmup)[output];
  for (auto& values : residuals)
    std::ranges::replace_if(values, [](double value) { return std::isinf(value); }, missing);
  info.errors.noise.push_back(choose_noise(residuals, NoiseMean::fitted).noise);
  info.outputs[output].noise = root_mean_square(residuals);
}

/// An unstable regression can win on short held-out stretches, but its free run through the whole record explodes. So
/// its noise is that of its one-step predictions.
ModelPtr in_observer_form(const Model& regression, const TrainingData& data) {
  ModelInfo info = regression.info();
  info.errors = {.observer_form = true};
  const auto& family = families().find(info.family);
  const ModelPtr predictor = family.read_model(info, regression.definition());
  for (std::size_t output = 0; output < info.outputs.size(); ++output) add_noise(info, *predictor, data, output);
  return family.read_model(info, regression.definition());
}

std::string label_of(const Entrant& entrant, const ModelInfo& signals) {
  const Value& settings = entrant.settings;
  std::string label = settings["family"].text();
  const auto has = [&](const char* key) { return settings.has(key); };
  const bool finds_delays = label == "process" || label == "block";
  if (has("kernel")) label += ", regularised";
  if (has("states")) label += ", states " + settings["states"].text();
  if (has("integrators")) label += fmt::format(" ({} integrating)", settings["integrators"].text());
  if (has("output_lags"))
    label += fmt::format(", lags {}/{}", settings["output_lags"].text(), settings["input_lags"].text());
  if (has("hidden")) label += ", hidden " + settings["hidden"].text();
  if (has("output_hidden")) label += "+" + settings["output_hidden"].text();
  if (has("linear_inputs")) label += ", linear inputs";
  if (has("delay") && !finds_delays)
    label += ", delay " + spell_flags(Value::table({{"delay", settings["delay"]}})).back();
  if (has("noise_model") && !has("kernel")) label += ", " + settings["noise_model"].text() + " noise";
  if (entrant.outputs.size() == signals.outputs.size()) return label;
  Names names;
  for (const std::size_t output : entrant.outputs) names.push_back(signals.outputs[output].name);
  return label + " for " + join(names);
}

/// Its validation SSE has the champions' for the outputs that it lacks, so that all candidates can be compared.
Candidate to_candidate(const Entrant& entrant, const Standings& standings, const ModelInfo& signals, bool one_step) {
  Candidate candidate{.family = entrant.settings["family"].text(),
                      .settings = entrant.settings,
                      .label = label_of(entrant, signals),
                      .parameters = entrant.parameters,
                      .train_sse = entrant.outputs.size() == signals.outputs.size() ? entrant.train_sse : missing,
                      .validation_sse = 0};
  for (std::size_t output = 0; output < signals.outputs.size(); ++output) {
    const HeldOutErrors* own = entrant.errors_of(output);
    const HeldOutErrors& errors = own != nullptr ? *own : *standings.champion(output).errors_of(output);
    candidate.validation_sse += one_step ? errors.whitened_sse() : errors.free_run_sse();
  }
  SolverSummary& summary = candidate.fit.summary;
  summary.iterations = entrant.iterations;
  summary.reason = entrant.converged ? StopReason::converged : StopReason::iterations;
  if (!entrant.history.empty())
    summary.training_curve = summary.validation_curve = std::vector(entrant.iterations + 1, missing);
  for (const auto& [iteration, training, validation] : entrant.history) {
    summary.training_curve[static_cast<std::size_t>(iteration)] = training;
    summary.validation_curve[static_cast<std::size_t>(iteration)] = validation;
  }
  return candidate;
}

/// Where the outputs have different champions. It has the settings of the largest, since `train` fits one structure.
Candidate winner_of(const Standings& standings, const ModelInfo& signals, bool one_step) {
  const Entrant* largest = &standings.champion(0);
  Names labels;
  double validation_sse = 0;
  bool mixed = false;
  for (std::size_t output = 0; output < signals.outputs.size(); ++output) {
    const Entrant& champion = standings.champion(output);
    mixed = mixed || &champion != largest;
    if (champion.parameters > largest->parameters) largest = &champion;
    Entrant alone{.settings = champion.settings, .outputs = {output}};
    labels.push_back(label_of(alone, signals));
    validation_sse += champion.errors_of(output)->free_run_sse();
  }
  Candidate winner = to_candidate(*largest, standings, signals, one_step);
  if (!mixed) return winner;
  winner.label = join(labels, "; ");
  winner.validation_sse = validation_sse;
  return winner;
}

}  // namespace

double regression_radius(const Model& model) {
  const auto* lagged = dynamic_cast<const LaggedModel*>(&model);
  return lagged != nullptr && model.info().window > 0 && families().find(model.info().family).traits.is_linear
             ? linalg::spectral_radius(linear_part(as_state_space(*lagged)).a)
             : 0;
}

ModelPtr champions_model(Standings& standings, const FittingRows& rows) {
  const TrainingData& data = rows.data;
  bool mixed = false;
  for (std::size_t output = 1; output < standings.output_count(); ++output)
    mixed = mixed || &standings.champion(output) != &standings.champion(0);
  const ModelPtr model = mixed ? merged_model(standings, rows) : standings.finished(standings.champion(0)).model;
  if (model->info().errors.observer_form) return model;
  // A smaller growth over the whole record may be an integrator's pole that was fitted a little too large.
  constexpr double explosive_growth = 10;
  if (std::pow(regression_radius(*model), data.training.rows()) > explosive_growth)
    return in_observer_form(*model, data);
  ModelInfo info = model->info();
  info.errors.noise.clear();
  for (std::size_t output = 0; output < standings.output_count(); ++output) {
    const Entrant& champion = standings.champion(output);
    const auto& fitted = standings.finished(champion).model->info().errors.noise;
    if (fitted.empty()) add_noise(info, *model, data, output);
    if (!fitted.empty()) info.errors.noise.push_back(fitted[position_in(champion, output)]);
    // A network's errors are larger on new rows than on those that it was fitted to, and a warm-up must not trust it
    // more.
    if (!champion.settings.has("hidden")) continue;
    const HeldOutErrors& held_out = *champion.errors_of(output);
    double& deviation = info.errors.noise.back().deviation;
    deviation = std::max(
        deviation, info.outputs[output].scale * std::sqrt(held_out.whitened_sse() / std::max(held_out.count, 1.0)));
  }
  return families().find(info.family).read_model(info, model->definition());
}

void add_leaderboard(Choice& choice, const Standings& standings, const ModelPtr& model, const TrainingData& data) {
  const bool one_step = model->info().errors.observer_form;
  choice.mode = one_step ? ScoreMode::one_step : ScoreMode::free_run;
  Candidate winner = winner_of(standings, data.signals, one_step);
  winner.fit.model = model;
  winner.fit.mode = choice.mode;
  winner.parameters = model->parameter_count();
  winner.train_sse = scaled_sse(model->info(), score(*model, data.training, {data.warmup, one_step ? 1U : 0U}).outputs);

  for (const Entrant& entrant : standings.entrants())
    choice.candidates.push_back(to_candidate(entrant, standings, data.signals, one_step));
  std::ranges::stable_sort(choice.candidates, {}, &Candidate::validation_sse);
  std::set<std::string> seen{winner.label};
  std::erase_if(choice.candidates, [&](const Candidate& candidate) {
    return !std::isfinite(candidate.validation_sse) || !seen.insert(candidate.label).second;
  });
  const auto place = std::ranges::lower_bound(choice.candidates, winner.validation_sse, {}, &Candidate::validation_sse);
  choice.winner = static_cast<std::size_t>(place - choice.candidates.begin());
  choice.candidates.insert(place, std::move(winner));
}

}  // namespace pf::searching
