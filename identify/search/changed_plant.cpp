#include "identify/search/changed_plant.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "identify/gain_change.hpp"
#include "identify/search/plan.hpp"
#include "model/prediction_residuals.hpp"

namespace pf::searching {
namespace {

/// The same with NaN outside these rows, which count through the experiments.
Residuals only_in(Residuals values, const RowRange& rows) {
  std::size_t row = 0;
  for (auto& experiment : values) {
    for (double& value : experiment) {
      if (row < rows.from || row >= rows.to) value = missing;
      ++row;
    }
  }
  return values;
}

/// Akaike's, with the noise model that suits the residuals.
double criterion_of(const Residuals& residuals, std::size_t parameters) {
  return choose_noise(residuals, NoiseMean::fitted).criterion + 2 * static_cast<double>(parameters);
}

/// `curved` are the champion's scaled residuals, and `parameters` its share of the parameters.
std::optional<GainChange> better_change(const Run& run, OutputRecord record, const ProcessFit& process,
                                        const Residuals& curved, std::size_t parameters) {
  std::size_t rows = 0;
  for (std::size_t e = 0; e < curved.size(); rows += curved[e++].size()) {
    for (std::size_t k = 0; k < curved[e].size(); ++k) {
      if (!std::isfinite(curved[e][k])) record.measured[e][k] = missing;
    }
  }
  const Criterion criterion{.coloured = true};
  const ProcessFit whole = ProcessSearch(run, record, criterion).refit(process);
  const GainChange change = likeliest_change(linear_response(record, whole), residuals_of(record, whole), whole.noise);
  if (!change.exceeds(plan::suspect_change, plan::misfit_deviates)) return std::nullopt;

  const auto margin = static_cast<std::size_t>(plan::change_margin * static_cast<double>(rows));
  double lead = 0;
  for (const RowRange& side : {RowRange{0, change.row - std::min(margin, change.row)}, {change.row + margin, rows}}) {
    OutputRecord part = record;
    part.measured = only_in(record.measured, side);
    if (2 * part.measurements() < plan::fewest_rows) return std::nullopt;
    ProcessFit start = whole;
    start.rows.clear();  // The noise and the first states are then chosen anew.
    const ProcessFit fit = ProcessSearch(run, part, criterion).refit(std::move(start));
    lead += criterion_of(only_in(curved, side), parameters / 2) -
            criterion_of(residuals_of(part, fit), fit.plant.parameter_count());
  }
  return lead > 0 ? std::optional(change) : std::nullopt;
}

}  // namespace

Names doubts_of_curves(const Run& run, const TrainingData& data, const Survey& survey, const Standings& standings,
                       const Model& model) {
  Names doubts;
  std::vector<Residuals> residuals;
  for (std::size_t i = 0; i < survey.outputs.size() && !run.stop_requested(); ++i) {
    const Entrant& champion = standings.champion(i);
    const OutputSurvey& output = survey.outputs[i];
    const bool block = champion.settings["family"].text() == "block" && output.block.plant.is_curved();
    if (!block && !champion.settings.has("hidden")) continue;
    if (residuals.empty()) residuals = prediction_residuals(model, data.training, data.warmup);
    for (auto& experiment : residuals[i]) {
      for (double& residual : experiment) residual /= data.signals.outputs[i].scale;
    }
    const auto change =
        better_change(run, OutputRecord(data, i, survey.least_delays), output.process, residuals[i],
                      block ? output.block.plant.parameter_count() : champion.parameters / champion.outputs.size());
    if (!change) continue;
    doubts.push_back(fmt::format(
        "the model of {} is nonlinear, but a linear plant that changed at about row {} explains the data better. Fit "
        "the parts on their own with --rows, or test the same levels again.",
        data.signals.outputs[i].name, change->row));
  }
  return doubts;
}

}  // namespace pf::searching
