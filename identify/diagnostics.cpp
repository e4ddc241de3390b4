#include "identify/diagnostics.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/field_io.hpp"
#include "data/excitation.hpp"
#include "identify/summary.hpp"
#include "model/simulate.hpp"

namespace pf {
namespace {

/// The error against the horizon. The first rows of a long record and some hundred starting points are enough for it.
void add_horizons(Diagnostics& diagnostics, const Model& model, const Dataset& data) {
  constexpr std::size_t most_rows = 6000;
  constexpr std::size_t starting_points = 500;
  Dataset head{.outputs = data.outputs};
  std::size_t longest = 0;
  for (const auto& experiment : data.experiments) {
    const std::size_t rows = std::min(experiment.rows(), most_rows - std::min(most_rows, head.rows()));
    if (rows > 0) head.experiments.push_back(experiment.slice(0, rows));
    longest = std::max(longest, rows);
  }
  for (const std::size_t horizon : {1, 2, 5, 10, 20, 50, 100}) {
    if (2 * horizon <= longest) diagnostics.horizons.push_back(horizon);
  }
  if (diagnostics.horizons.empty()) return;

  const std::size_t warmup = diagnostics.scoring.warmup;
  const std::size_t stride = (head.rows() / starting_points) | 1;  // odd, so as not to fall in step with the inputs
  std::vector<std::vector<Series>> predictions(diagnostics.horizons.size());
  for (const auto& experiment : head.experiments) {
    auto ahead = predict_ahead(model, experiment, diagnostics.horizons, warmup, stride);
    for (std::size_t h = 0; h < ahead.size(); ++h) {
      const std::size_t unscored = std::min(warmup + diagnostics.horizons[h] - 1, experiment.rows());
      std::ranges::fill(ahead[h].cells().first(unscored * ahead[h].width()), missing);
      predictions[h].push_back(std::move(ahead[h]));
    }
  }
  diagnostics.horizon_rmse = Series(predictions.size(), data.outputs.size());
  for (std::size_t h = 0; h < predictions.size(); ++h) {
    std::ranges::transform(compare(head, predictions[h]), diagnostics.horizon_rmse.row(h).begin(), &OutputScore::rmse);
  }
}

Value by_name(const std::vector<Signal>& signals, const Series& series) {
  Value table = Value::table();
  for (std::size_t i = 0; i < series.width(); ++i) table.set(signals[i].name, series.column(i));
  return table;
}

}  // namespace

Diagnostics diagnose(const Model& model, const Dataset& data, const Scoring& scoring, Behaviour behaviour) {
  const ModelInfo& info = model.info();
  Diagnostics diagnostics{.scoring = scoring, .scored = score(model, data, scoring)};
  if (!info.is_static() && !data.steady) {
    add_horizons(diagnostics, model, data);
    diagnostics.correlations = residual_correlations(data, diagnostics.scored.predictions);
  }
  diagnostics.sweeps = sweep_inputs(model, data, behaviour);
  diagnostics.warnings = sweep_warnings(info, diagnostics.sweeps, behaviour);
  const Coverage coverage = coverage_of(info, data);
  diagnostics.outside = coverage.outside;
  if (coverage.warning) diagnostics.warnings.push_back(*coverage.warning);
  std::ranges::move(excitation_warnings(data), std::back_inserter(diagnostics.warnings));
  return diagnostics;
}

std::string mode_of(const Scoring& scoring) {
  return scoring.horizon == 0 ? "free-run" : fmt::format("{}-step", scoring.horizon);
}

Value to_value(const ModelInfo& info, const Diagnostics& diagnostics) {
  Value correlations = Value::List();
  for (const auto& correlation : diagnostics.correlations) {
    correlations.push_back(
        Value::table({{"output", info.outputs[correlation.output].name},
                      {"input", correlation.input ? Value(info.inputs[*correlation.input].name) : Value()},
                      {"first_lag", correlation.first_lag},
                      {"values", correlation.values},
                      {"band", correlation.band},
                      {"share_outside_band", correlation.share_outside()}}));
  }
  Value sweeps = Value::table();
  for (const auto& sweep : diagnostics.sweeps) {
    Value steps = Value::List();
    for (const auto& step : sweep.steps) {
      steps.push_back(Value::table({{"from", step.from},
                                    {"size", step.size},
                                    {"samples", step.samples},
                                    {"outputs", by_name(info.outputs, step.outputs)}}));
    }
    sweeps.set(info.inputs[sweep.input].name, Value::table({{"levels", sweep.levels},
                                                            {"steady_outputs", by_name(info.outputs, sweep.outputs)},
                                                            {"gains", by_name(info.outputs, sweep.gains)},
                                                            {"spectral_radius", sweep.radii},
                                                            {"step_responses", steps}}));
  }
  return Value::table({{"mode", mode_of(diagnostics.scoring)},
                       {"warmup", diagnostics.scoring.warmup},
                       {"outputs", field_io::write(summarise(info, diagnostics.scored.outputs))},
                       {"horizons", Value::List(diagnostics.horizons.begin(), diagnostics.horizons.end())},
                       {"horizon_rmse", by_name(info.outputs, diagnostics.horizon_rmse)},
                       {"residual_correlations", correlations},
                       {"operating_range", sweeps},
                       {"share_outside_range", diagnostics.outside},
                       {"warnings", diagnostics.warnings}});
}

}  // namespace pf
