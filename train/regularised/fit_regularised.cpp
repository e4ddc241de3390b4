#include "train/regularised/fit_regularised.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "model/score.hpp"
#include "run/parallel.hpp"
#include "train/regularised/reduction.hpp"
#include "train/state_space/linear_system.hpp"

namespace pf {
namespace {

using namespace regularised;

/// A prior has three numbers to tune, and the noise and the constant take one each.
constexpr std::size_t least_measurements = 5;

struct OutputModel {
  OutputEstimate estimate;
  std::vector<std::pair<std::size_t, Realisation>> paths;  // with their inputs
  bool integrates = false;
};

std::vector<GainBounds> scaled_bounds(const TrainingData& data, std::size_t output) {
  const ModelInfo& info = data.signals;
  const double period = data.knowledge.integrates(output) ? info.sample_time.value_or(1) : 1;
  std::vector<GainBounds> bounds;
  for (const Signal& input : info.inputs) {
    const auto [low, high] = data.knowledge.gain(output, bounds.size());
    const double factor = period * input.scale / info.outputs[output].scale;
    bounds.push_back(factor > 0 ? GainBounds{low * factor, high * factor} : GainBounds{high * factor, low * factor});
  }
  return bounds;
}

OutputModel fit_output(const FitRequest& request, const std::vector<std::size_t>& delays, std::size_t output) {
  const TrainingData& data = request.data;
  check_size(least_measurements, measurement_count(data.training, output), data.training);
  const auto bounds = scaled_bounds(data, output);
  OutputRecord record(data, output);
  OutputModel model{estimate_responses(record, delays, bounds, request.criterion), {}, record.integrates()};
  for (std::size_t i = 0; i < delays.size(); ++i) {
    const Response& response = model.estimate.responses[i];
    if (response.knots.size() > 0)
      model.paths.emplace_back(i, realise(response, record, i, model.estimate.noise, bounds[i]));
  }
  return model;
}

/// The paths side by side, and a level for each integrating output. All states are 0 at the operating point.
StateSpace assemble(const std::vector<OutputModel>& outputs, const ModelInfo& info) {
  InputTiming timing{.direct = true};
  const auto tap_of = [&](std::size_t input, const Realisation& path) {
    const InputTap tap{input, static_cast<std::size_t>(path.delay)};
    if (std::ranges::count(timing.taps, tap) == 0) timing.taps.push_back(tap);
    return std::ranges::find(timing.taps, tap) - timing.taps.begin();
  };
  Index states = 0;
  for (const OutputModel& output : outputs) {
    states += output.integrates ? 1 : 0;
    for (const auto& [input, path] : output.paths) {
      tap_of(input, path);
      states += path.b.size();
    }
  }
  // A model in which nothing has an effect keeps one idle state, so that it is still dynamic.
  states = std::max<Index>(states, 1);
  const Index bias = std::ssize(timing.taps);
  LinearSystem system{Matrix::Zero(states, states), Matrix::Zero(states, bias + 1),
                      Matrix::Zero(std::ssize(outputs), states), Matrix::Zero(std::ssize(outputs), bias + 1)};
  Index first = 0;
  for (Index o = 0; o < std::ssize(outputs); ++o) {
    system.d(o, bias) = outputs[o].estimate.constant;
    for (const auto& [input, path] : outputs[o].paths) {
      const Index n = path.b.size();
      const Index tap = tap_of(input, path);
      const double nominal = info.inputs[input].scaled(info.inputs[input].nominal);
      system.a.block(first, first, n, n) = path.a;
      system.b.col(tap).segment(first, n) = path.b;
      system.b.col(bias).segment(first, n) = -nominal * path.b;
      system.c.row(o).segment(first, n) = path.c.transpose();
      system.d(o, tap) = path.d;
      system.d(o, bias) -= nominal * path.d;
      first += n;
    }
    if (!outputs[o].integrates) continue;
    // The level is the output of the sample before.
    system.c(o, first) = 1;
    system.a.row(first) = system.c.row(o);
    system.b.row(first++) = system.d.row(o);
  }
  return to_state_space(system, timing);
}

}  // namespace

LagWindow check_regularised(const SampleCounts& delay, const StructureContext& context) {
  delays_for(delay, context.signals);  // throws for an unknown name
  return std::nullopt;
}

Fit fit_regularised(const FitRequest& request, const SampleCounts& delay) {
  const TrainingData& data = request.data;
  if (data.training.steady)
    throw InputError("{} holds steady states, and impulse responses need a time series", data.training.source);
  const auto delays = delays_for(delay, data.signals);
  std::vector<OutputModel> outputs(data.signals.outputs.size());
  parallel_for(outputs.size(), [&](std::size_t o) { outputs[o] = fit_output(request, delays, o); });

  ModelInfo info = data.signals;
  info.family = request.family;
  info.errors = {};
  for (std::size_t o = 0; o < outputs.size(); ++o) {
    const double scale = std::abs(info.outputs[o].scale);
    info.outputs[o].noise = outputs[o].estimate.spread * scale;
    info.errors.noise.emplace_back(outputs[o].estimate.noise).deviation *= scale;
  }
  const StateSpace system = assemble(outputs, info);
  Fit fit{.model = std::make_shared<StateSpaceModel>(std::move(info), system), .summary = {StopReason::converged}};
  const auto sse = [&](const Dataset& part) {
    return scaled_sse(data.signals, score(*fit.model, part, {.warmup = data.warmup}).outputs);
  };
  fit.summary.sse = sse(data.training);
  if (data.validation) fit.summary.validation_sse = sse(*data.validation);
  return fit;
}

}  // namespace pf
