#include "train/process/output_record.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "core/limits.hpp"

namespace pf {
namespace {

double deviation_of(const std::vector<std::vector<double>>& experiments) {
  double count = 0;
  double mean = 0;
  double variation = 0;
  for (const auto& values : experiments) {
    for (const double value : values) {
      if (std::isnan(value)) continue;
      const double departure = value - mean;  // Welford's update
      mean += departure / ++count;
      variation += departure * (value - mean);
    }
  }
  return variation > 0 ? std::sqrt(variation / count) : 1;
}

std::vector<double> scaled(std::vector<double> values, const Signal& signal) {
  for (double& value : values) value = signal.scaled(value);
  return values;
}

}  // namespace

OutputRecord::OutputRecord(const TrainingData& data, std::size_t output, const std::vector<std::size_t>& least_delays)
    : inputs(data.signals.inputs.size()), must_integrate(data.knowledge.integrates(output)) {
  const ModelInfo& signals = data.signals;
  for (const Experiment& experiment : data.training.experiments) {
    measured.push_back(scaled(experiment.outputs.column(output), signals.outputs[output]));
    longest = std::max(longest, experiment.rows());
    for (std::size_t i = 0; i < inputs.size(); ++i)
      inputs[i].values.push_back(scaled(experiment.inputs.column(i), signals.inputs[i]));
  }
  spread = deviation_of(measured);
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    Input& input = inputs[i];
    std::set<double> levels;
    for (const auto& values : input.values) {
      for (const double value : values) {
        input.low = std::min(input.low, value);
        input.high = std::max(input.high, value);
        if (levels.size() < many_levels) levels.insert(value);
      }
    }
    input.levels = levels.size();
    input.spread = deviation_of(input.values);
    input.least_delay = least_delays[i];
    const double factor = signals.inputs[i].scale / signals.outputs[output].scale *
                          (must_integrate ? signals.sample_time.value_or(1) : 1);
    const GainBounds known = data.knowledge.gain(output, i);
    input.gain = {known.low * factor, known.high * factor};
  }
}

double OutputRecord::longest_dead_time(std::size_t input) const {
  // Each sample of dead time becomes a state of the model, and a controller's cost grows with their number.
  constexpr std::size_t most_samples = 500;
  return static_cast<double>(std::min(inputs[input].least_delay + std::min(longest / 4, most_samples), limits::lag));
}

double OutputRecord::measurements() const {
  double count = 0;
  for (const auto& values : measured)
    count += static_cast<double>(std::ranges::count_if(values, [](double value) { return !std::isnan(value); }));
  return count;
}

}  // namespace pf
