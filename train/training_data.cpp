#include "train/training_data.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"

namespace pf {
namespace {

/// A column as a signal that is scaled by its mean and deviation, and whose operating point is the mean.
Signal standardised(const Dataset& data, const Label& label, Series Experiment::* series, std::size_t column) {
  Signal signal{.name = label.name, .unit = label.unit, .min = infinity, .max = -infinity};
  double count = 0;
  double variation = 0;
  for (const auto& experiment : data.experiments) {
    for (std::size_t k = 0; k < experiment.rows(); ++k) {
      const double value = (experiment.*series)(k, column);
      if (std::isnan(value)) continue;
      const double deviation = value - signal.nominal;  // Welford's update
      signal.nominal += deviation / ++count;
      variation += deviation * (value - signal.nominal);
      signal.min = std::min(signal.min, value);
      signal.max = std::max(signal.max, value);
    }
  }
  if (count == 0) throw InputError("{}: '{}' has no values to train on", data.source, label.name);
  if (!std::isfinite(variation))
    throw InputError("{}: '{}' has values too large to work with", data.source, label.name);
  signal.offset = signal.nominal;
  signal.scale = variation > 0 ? std::sqrt(variation / count) : std::max(std::abs(signal.nominal), 1.0);
  return signal;
}

void apply_scaling(const std::vector<Signal*>& signals, const ScalingOptions& options) {
  const bool by_range = options.method ? *options.method == Scaling::range : options.range.has_value();
  const auto range = options.range.value_or(std::vector<double>{-1, 1});
  Names names;
  for (Signal* signal : signals) {
    names.push_back(signal->name);
    if (!by_range || signal->max == signal->min) continue;
    signal->scale = (signal->max - signal->min) / (range[1] - range[0]);
    signal->offset = signal->min - range[0] * signal->scale;
  }
  const auto named = [&](const Named<double>& entry) {
    return signals[position_among(entry.name, names, entry.origin)];
  };
  for (const auto& factor : options.factors.value_or(ByName<double>())) named(factor)->scale = 1 / factor.value;
  for (const auto& offset : options.offsets.value_or(ByName<double>())) {
    Signal& signal = *named(offset);
    signal.offset = offset.value;
    if (signal.offset >= signal.min && signal.offset <= signal.max) signal.nominal = signal.offset;
  }
}

}  // namespace

std::vector<double> read_scaling_range(const Value& setting) {
  auto range = setting.finite_numbers();
  if (range.size() != 2 || range[0] >= range[1]) setting.fail("expected LOW,HIGH");
  return range;
}

ModelInfo describe_signals(const Dataset& data, const ScalingOptions& scaling) {
  ModelInfo info{.disturbances = data.disturbances, .sample_time = data.sample_time, .time_unit = data.time_unit};
  for (std::size_t i = 0; i < data.inputs.size(); ++i)
    info.inputs.push_back(standardised(data, data.inputs[i], &Experiment::inputs, i));
  for (std::size_t i = 0; i < data.outputs.size(); ++i) {
    const Signal& output = info.outputs.emplace_back(standardised(data, data.outputs[i], &Experiment::outputs, i));
    if (output.min == output.max) {
      throw InputError("{}: the output '{}' is constant at {} in the training rows, so there is nothing to learn",
                       data.source, output.name, output.min);
    }
  }
  std::vector<Signal*> signals;
  for (auto* group : {&info.inputs, &info.outputs}) {
    for (auto& signal : *group) signals.push_back(&signal);
  }
  apply_scaling(signals, scaling);
  return info;
}

std::size_t measurement_count(const Dataset& data, std::size_t output) {
  std::size_t count = 0;
  for (const auto& experiment : data.experiments) {
    for (std::size_t k = 0; k < experiment.rows(); ++k) count += std::isnan(experiment.outputs(k, output)) ? 0 : 1;
  }
  return count;
}

}  // namespace pf
