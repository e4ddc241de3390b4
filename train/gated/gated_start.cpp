#include "train/gated/gated_start.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/limits.hpp"

namespace pf {
namespace {

/// Samples. The longest memory at the start is a twentieth of an experiment, within these limits.
constexpr double least_longest_memory = 2;
constexpr double most_longest_memory = 50;
/// The gradient keeps about this many numbers for each state and row.
constexpr std::size_t numbers_a_state = 10;
/// The decay on the initial states, which keeps those that the data do not determine near zero.
constexpr double initial_state_decay = 1e-2;

/// The units begin with memories from two samples to `longest_memory` (Tallec and Ollivier 2018), since gradient
/// descent is slow to find long ones.
std::vector<double> random_weights(const GatedShape& shape, double longest_memory, Random random) {
  std::vector<double> weights(shape.weight_count());
  const auto fill = [&](std::size_t first, std::size_t count, std::size_t fan_in) {
    for (double& weight : Span(weights).subspan(first, count))
      weight = random.uniform(-1, 1) / std::sqrt(static_cast<double>(fan_in + 1));
  };
  for (const GatedLayer& layer : shape.layers()) {
    fill(layer.first_weight, layer.gates() * layer.fan_in, layer.fan_in);
    fill(layer.first_recurrent(), layer.gates() * layer.units, layer.units);
    for (std::size_t unit = 0; unit < layer.units; ++unit) {
      const double gate_bias = random.uniform(0, std::log(longest_memory));
      weights[layer.first_bias() + layer.units + unit] = gate_bias;  // the forget gate, or the update gate
      if (shape.cell == Cell::lstm) weights[layer.first_bias() + unit] = -gate_bias;
    }
  }
  fill(shape.first_readout(), shape.outputs * shape.hidden.back(), shape.hidden.back());
  return weights;
}

}  // namespace

GatedNetwork untrained_network(const GatedOptions& options, const ModelInfo& info) {
  const Value hidden = Value(spell_layers(*options.hidden)).set_origin(options.hidden.origin());
  GatedNetwork network{.shape = read_gated_shape(info, hidden), .shifts = delays_for(options.delay, info)};
  network.direct = std::ranges::count(network.shifts, 0U) > 0;
  for (std::size_t& shift : network.shifts) shift -= network.direct ? 0 : 1;  // the state itself delays by one
  return network;
}

GatedNetwork starting_network(const FitRequest& request, const GatedOptions& options) {
  if (const auto* earlier = dynamic_cast<const GatedModel*>(request.from)) return earlier->network();
  ModelInfo info = request.data.signals;
  info.family = request.family;
  GatedNetwork network = untrained_network(options, info);
  const Dataset& data = request.data.training;
  const double length = static_cast<double>(data.rows()) / static_cast<double>(data.experiments.size());
  network.weights =
      random_weights(network.shape, std::clamp(length / 20, least_longest_memory, most_longest_memory), request.random);
  return network;
}

GatedProblem gated_problem(const TrainingData& source, const GatedNetwork& network, double weight_decay) {
  const Dataset& data = source.training;
  const ModelInfo& info = source.signals;
  if (data.steady) throw InputError("{} holds steady states, and an lstm or a gru needs a time series", data.source);
  if (numbers_a_state * network.shape.states() * data.rows() > limits::cells) {
    throw InputError("{}: {} rows of {} states are past the limit of {} in all; use fewer units or rows", data.source,
                     data.rows(), network.shape.states(), limits::cells / numbers_a_state);
  }
  GatedProblem problem{.shape = network.shape,
                       .inputs = Series(data.rows(), info.inputs.size()),
                       .targets = Series(data.rows(), info.outputs.size()),
                       .weight_decay = weight_decay,
                       .state_decay = initial_state_decay};
  std::size_t row = 0;
  for (const Experiment& experiment : data.experiments) {
    if (experiment.rows() > 0) problem.lengths.push_back(experiment.rows());
    for (std::size_t k = 0; k < experiment.rows(); ++k, ++row) {
      for (std::size_t i = 0; i < info.inputs.size(); ++i) {
        const std::size_t delay = network.shifts[i] + (network.direct ? 0 : 1);
        problem.inputs(row, i) = info.inputs[i].scaled(experiment.inputs(k - std::min(k, delay), i));
      }
      for (std::size_t i = 0; i < info.outputs.size(); ++i)
        problem.targets(row, i) = info.outputs[i].scaled(experiment.outputs(k, i));
    }
  }
  return problem;
}

}  // namespace pf
