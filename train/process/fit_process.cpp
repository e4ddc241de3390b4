#include "train/process/fit_process.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "run/parallel.hpp"
#include "train/stretches.hpp"

namespace pf {
namespace {

/// How far a curve's values spread over a range, for each unit of it.
double mean_slope(const StaticCurve& curve, std::pair<double, double> range) {
  constexpr int points = 100;
  Residuals values(1);
  for (int i = 0; i <= points; ++i)
    values[0].push_back(curve(std::lerp(range.first, range.second, static_cast<double>(i) / points)));
  const auto [low, high] = range_of(values);
  const double slope = (values[0].back() < values[0].front() ? low - high : high - low) / (range.second - range.first);
  return std::isnormal(slope) ? slope : 1;
}

/// The structure of an earlier model, with its noise in scaled units.
ProcessFit earlier_fit(const ProcessModel& model, const OutputRecord& record, std::size_t output, bool coloured) {
  const auto& noise = model.info().errors.noise;
  ProcessFit fit = empty_fit(record, coloured && !noise.empty() ? noise[output] : NoiseModel{});
  fit.plant = model.outputs()[output];
  fit.rows.clear();  // Nothing is known of how these experiments start.
  return fit;
}

Fit fit_outputs(const FitRequest& request, const ProcessOptions& options, const CurveRules& curves) {
  const TrainingData& data = request.data;
  if (data.training.steady)
    throw InputError("{} holds steady states, and a {} model needs a time series", data.training.source,
                     request.family);
  const auto least = delays_for(options.delay, data.signals);
  const auto part = part_for_search(data);
  const std::size_t count = data.signals.outputs.size();
  // An input's gain, lag and dead time, and the output's level, are the least that there is to fit.
  constexpr std::size_t least_parameters = 4;
  for (std::size_t i = 0; i < count; ++i)
    check_size(least_parameters, measurement_count(data.training, i), data.training);

  std::vector<ProcessFit> fits(count);
  std::vector<FittedOutput> outputs(count);
  std::vector<std::size_t> spikes(count);
  parallel_for(count, [&](std::size_t i) {
    const OutputRecord record(data, i, least);
    if (request.from != nullptr) {
      fits[i] = earlier_fit(dynamic_cast<const ProcessModel&>(*request.from), record, i, request.criterion.coloured);
    } else {
      ProcessSearch search(request.run, part ? OutputRecord(*part, i, least) : record, request.criterion);
      fits[i] = search.linear();
      if (curves.on_inputs || curves.on_output) fits[i] = search.with_curves(fits[i], curves);
      spikes[i] = search.spikes().size();
    }
    if (part || request.from != nullptr) fits[i] = ProcessSearch(request.run, record, request.criterion).refit(fits[i]);
    outputs[i] = fitted_output(record, fits[i]);
  });

  Fit fit{.summary = {.reason = request.run.stop_requested() ? StopReason::stopped : StopReason::converged, .sse = 0}};
  for (std::size_t i = 0; i < count; ++i) {
    const std::string& name = data.signals.outputs[i].name;
    if (!std::isfinite(fits[i].criterion)) throw ComputeError("no {} model of '{}' stays finite", request.family, name);
    fit.summary.iterations = std::max(fit.summary.iterations, fits[i].iterations);
    fit.summary.sse += fits[i].variance * static_cast<double>(measurement_count(data.training, i));
    if (spikes[i] > 0)
      fit.warnings.push_back(
          fmt::format("{} values of {} are spikes to the model, and were left out.", spikes[i], name));
  }
  ModelInfo signals = data.signals;
  signals.family = request.family;
  fit.model = process_model(std::move(signals), outputs, request.criterion.coloured);
  return fit;
}

std::size_t pair_count(const ModelInfo& signals) {
  return std::max<std::size_t>(signals.inputs.size() * signals.outputs.size(), 1);
}

}  // namespace

SearchDepth survey_depth(const ModelInfo& signals) {
  // Beyond this a full search takes minutes, and a model with shared states is the likely winner.
  constexpr std::size_t most_pairs = 50;
  return pair_count(signals) > most_pairs ? SearchDepth::brief : SearchDepth::full;
}

std::optional<TrainingData> part_for_search(const TrainingData& data) {
  // So many measurements show any term that matters, and several stretches cover the record's range.
  constexpr std::size_t most_measurements = 8000;
  constexpr std::size_t part_stretches = 3;
  // The search's time grows with the pairs of an input and an output, and each faint effect that more rows reveal adds
  // states. So a large plant gets fewer rows, but enough for its main effects.
  constexpr std::size_t most_pair_measurements = 100'000;
  constexpr std::size_t least_measurements = 1000;
  const std::size_t enough_measurements =
      std::clamp(most_pair_measurements / pair_count(data.signals), least_measurements, most_measurements);
  std::size_t fewest = data.training.rows();
  for (std::size_t i = 0; i < data.signals.outputs.size(); ++i)
    fewest = std::min(fewest, measurement_count(data.training, i));
  if (2 * fewest < 3 * enough_measurements) return std::nullopt;
  return TrainingData{
      .training = stretches(data.training, data.training.rows() * enough_measurements / fewest, part_stretches),
      .warmup = data.warmup,
      .signals = data.signals,
      .knowledge = data.knowledge};
}

FittedOutput fitted_output(const OutputRecord& record, const ProcessFit& fit) {
  ProcessOutput plant = fit.plant;
  const double outer =
      plant.curve.nodes.empty() ? 1 : std::abs(mean_slope(plant.curve, range_of(linear_response(record, fit))));
  plant.curve.slope /= outer;
  for (auto& node : plant.curve.nodes) node = {node.weight, node.steepness / outer, node.centre * outer};
  for (auto& [input, curve, response] : plant.channels) {
    const double inner =
        curve.nodes.empty() ? 1 : mean_slope(curve, {record.inputs[input].low, record.inputs[input].high});
    curve.slope /= inner;
    for (auto& node : curve.nodes) node.weight /= inner;
    response = response.rescaled(inner * outer, 1);
  }
  return {plant, fit.noise, std::max(root_mean_square(residuals_of(record, fit)), fit.noise.deviation)};
}

ModelPtr process_model(ModelInfo signals, const std::vector<FittedOutput>& outputs, bool coloured) {
  signals.errors = {};
  std::vector<ProcessOutput> plants;
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    plants.push_back(outputs[i].plant);
    signals.outputs[i].noise = outputs[i].error * signals.outputs[i].scale;
    if (coloured) signals.errors.noise.emplace_back(outputs[i].noise).deviation *= signals.outputs[i].scale;
  }
  return std::make_shared<ProcessModel>(std::move(signals), std::move(plants));
}

LagWindow check_process(const ProcessOptions& options, const StructureContext& context) {
  delays_for(options.delay, context.signals);  // It throws for an unknown name.
  return std::nullopt;
}

LagWindow check_block(const BlockOptions& options, const StructureContext& context) {
  return check_process(options.process, context);
}

Fit fit_process(const FitRequest& request, const ProcessOptions& options) { return fit_outputs(request, options, {}); }

Fit fit_block(const FitRequest& request, const BlockOptions& options) {
  return fit_outputs(request, options.process,
                     {.on_inputs = options.curves != CurvePlaces::outputs,
                      .on_output = options.curves != CurvePlaces::inputs,
                      .monotone = options.monotone});
}

}  // namespace pf
