#include "identify/search/entrant.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "model/score.hpp"
#include "run/task_list.hpp"
#include "train/families/family.hpp"

namespace pf::searching {

const HeldOutErrors* Entrant::errors_of(std::size_t output) const {
  const auto found = std::ranges::find(outputs, output);
  return found == outputs.end() ? nullptr : &errors[static_cast<std::size_t>(found - outputs.begin())];
}

double Entrant::score() const {
  return std::transform_reduce(errors.begin(), errors.end(), 0.0, std::plus(), std::mem_fn(&HeldOutErrors::score));
}

double Entrant::free_run_sse() const {
  return std::transform_reduce(errors.begin(), errors.end(), 0.0, std::plus(),
                               std::mem_fn(&HeldOutErrors::free_run_sse));
}

FoldResult judge_fold(const Folds& folds, std::size_t fold, const Model& model) {
  FoldResult result{.errors = folds.judge(model, fold), .parameters = model.parameter_count()};
  if (fold == 0) {
    const TrainingData& data = folds.training(fold).data;
    const Scoring scoring{.warmup = data.warmup, .horizon = model.info().errors.observer_form ? 1U : 0U};
    result.train_sse = scaled_sse(model.info(), score(model, data.training, scoring).outputs);
  }
  return result;
}

std::optional<Entrant> entrant_of(std::span<const std::optional<FoldResult>> folds, std::vector<std::size_t> outputs) {
  Entrant entrant{.outputs = std::move(outputs)};
  entrant.errors.resize(entrant.outputs.size());
  for (const auto& fold : folds) {
    if (!fold) return std::nullopt;
    for (std::size_t i = 0; i < entrant.errors.size(); ++i) {
      entrant.errors[i].add(fold->errors[i]);
      if (!std::isfinite(entrant.errors[i].whitened_sse())) return std::nullopt;
    }
    entrant.iterations = std::max(entrant.iterations, fold->iterations);
    entrant.converged = entrant.converged && fold->converged;
  }
  entrant.parameters = folds.front()->parameters;
  entrant.train_sse = folds.front()->train_sse;
  return entrant;
}

std::vector<Entrant> enter_listed(const Run& run, const Folds& folds, const std::vector<Listed>& structures,
                                  Random random) {
  const auto fit = [&run, random](const Listed& listed, const TrainingData& data) -> std::optional<Fit> {
    try {
      return read_structure(listed.settings)
          .fit({.run = run,
                .data = data,
                .solver = {.iterations = listed.iterations},
                .iterations_given = true,
                .criterion = listed.criterion,
                .random = random});
    } catch (const InputError&) {
      return std::nullopt;  // It does not suit these data, as a one-step fit does not suit sparse outputs.
    } catch (const ComputeError&) {
      return std::nullopt;
    }
  };
  const auto results = run_tasks<std::optional<FoldResult>>(
      run, structures.size() * folds.count(), [&](std::size_t task) -> std::optional<FoldResult> {
        if (run.stop_requested()) return std::nullopt;
        const std::size_t fold = task % folds.count();
        const auto fitted = fit(structures[task / folds.count()], folds.training(fold).data);
        if (!fitted) return std::nullopt;
        FoldResult result = judge_fold(folds, fold, *fitted->model);
        result.iterations = fitted->summary.iterations;
        result.converged = fitted->summary.reason == StopReason::converged;
        return result;
      });
  std::vector<Entrant> entrants;
  for (std::size_t s = 0; s < structures.size(); ++s) {
    auto entrant = entrant_of(std::span(results).subspan(s * folds.count(), folds.count()),
                              all_outputs(folds.everything().data.signals));
    if (!entrant) continue;
    entrant->settings = structures[s].settings;
    if (structures[s].criterion.coloured) entrant->settings.set("noise_model", "fitted");
    entrant->finish = [&folds, fit, listed = structures[s]] {
      const auto fitted = fit(listed, folds.everything().data);
      return Finished{fitted ? fitted->model : nullptr};
    };
    entrants.push_back(std::move(*entrant));
  }
  return entrants;
}

Value delay_setting(const std::vector<std::size_t>& delays, const ModelInfo& signals) {
  if (delays.empty()) return 1;
  if (std::ranges::min(delays) == std::ranges::max(delays)) return delays.front();
  Value table;
  for (std::size_t i = 0; i < delays.size(); ++i) table.set(signals.inputs[i].name, delays[i]);
  return table;
}

std::vector<std::size_t> all_outputs(const ModelInfo& signals) {
  std::vector<std::size_t> outputs(signals.outputs.size());
  std::iota(outputs.begin(), outputs.end(), 0);
  return outputs;
}

}  // namespace pf::searching
