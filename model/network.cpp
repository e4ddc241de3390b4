#include "model/network.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/field_io.hpp"
#include "core/limits.hpp"
#include "model/activation_spellings.hpp"

namespace pf {
namespace {

/// Through exp, which is several times faster than the library's tanh and as exact in absolute terms.
double activate(Activation activation, double sum) {
  return activation == Activation::tanh ? 2 / (1 + std::exp(-2 * sum)) - 1 : 1 / (1 + std::exp(-sum));
}

}  // namespace

Activation read_activation(const Value& name) {
  Activation activation{};
  field_io::read(name, Unchecked{}, activation);
  return activation;
}

std::string name_of(Activation activation) { return name_of<Activation>(activation); }

std::vector<std::size_t> read_layers(const Value& sizes) {
  std::vector<std::size_t> hidden;
  if (sizes.text() == "0") return hidden;
  for (const auto& size : split(sizes.text(), 'x')) {
    hidden.push_back(Value(size).set_origin(sizes.origin()).count(1, limits::nodes));
  }
  if (hidden.size() > limits::layers) sizes.fail(fmt::format("past the limit of {} layers", limits::layers));
  return hidden;
}

std::string spell_layers(const std::vector<std::size_t>& hidden) {
  Names sizes;
  for (const auto nodes : hidden) sizes.push_back(std::to_string(nodes));
  return hidden.empty() ? "0" : join(sizes, "x");
}

std::vector<NetworkShape::Layer> NetworkShape::layers() const {
  std::vector<Layer> all;
  Layer layer{.nodes = 0, .fan_in = inputs, .first_weight = 0, .first_source = 0, .first_value = 0};
  for (std::size_t l = 0; l <= hidden.size(); ++l) {
    const bool last = l == hidden.size();
    layer.nodes = last ? outputs : hidden[l];
    if (last && has_bypass()) layer.fan_in += inputs;
    layer.first_value = layer.first_source + layer.fan_in;
    all.push_back(layer);
    layer.first_weight = layer.weight(layer.nodes, 0);
    layer.first_source = layer.first_value;
    layer.fan_in = layer.nodes;
  }
  return all;
}

std::size_t NetworkShape::weight_count() const { return layers().back().weight(outputs, 0); }

Network random_network(NetworkShape shape, Random& random) {
  std::vector<double> weights(shape.weight_count());
  const auto layers = shape.layers();
  const double steepness = shape.activation == Activation::sigmoid ? 2 : 1;  // sigmoid(2 z) = (1 + tanh z) / 2
  for (const auto& layer : layers) {
    const bool last = &layer == &layers.back();
    const double spread =
        (last ? 0.3 : steepness) / std::sqrt(static_cast<double>(std::max<std::size_t>(layer.fan_in, 1)));
    for (std::size_t node = 0; node < layer.nodes; ++node) {
      for (std::size_t j = 0; j < layer.fan_in; ++j) weights[layer.weight(node, j)] = spread * random.normal();
      weights[layer.bias(node)] = last ? 0 : steepness * random.uniform(-1, 1);
    }
  }
  return {std::move(shape), std::move(weights)};
}

Value to_value(const Network& network) {
  const auto& shape = network.shape;
  return Value::table({{"inputs", shape.inputs},
                       {"hidden", spell_layers(shape.hidden)},
                       {"outputs", shape.outputs},
                       {"activation", name_of(shape.activation)},
                       {"bypass", shape.bypass},
                       {"weights", network.weights}});
}

Network read_network(const Value& value) {
  Network network{{.inputs = value["inputs"].count(0, limits::columns),
                   .hidden = read_layers(value["hidden"]),
                   .outputs = value["outputs"].count(1, limits::columns),
                   .activation = read_activation(value["activation"]),
                   .bypass = value["bypass"].flag()},
                  value["weights"].finite_numbers()};
  if (network.weights.size() != network.shape.weight_count()) {
    value["weights"].fail(fmt::format("expected {}, found {}", network.shape.weight_count(), network.weights.size()));
  }
  return network;
}

NetworkEvaluator::NetworkEvaluator(const NetworkShape& shape)
    : shape_(shape),
      layers_(shape.layers()),
      values_(layers_.back().first_value + shape.outputs),
      adjoints_(values_.size()) {}

ConstSpan NetworkEvaluator::evaluate(ConstSpan weights) {
  const auto& last = layers_.back();
  if (shape_.has_bypass()) std::copy_n(values_.data(), shape_.inputs, &values_[last.first_value - shape_.inputs]);
  for (const auto& layer : layers_) {
    for (std::size_t node = 0; node < layer.nodes; ++node) {
      const double* w = &weights[layer.weight(node, 0)];
      double sum = w[layer.fan_in];
      for (std::size_t j = 0; j < layer.fan_in; ++j) sum += w[j] * values_[layer.first_source + j];
      if (&layer != &last) sum = activate(shape_.activation, sum);
      values_[layer.first_value + node] = sum;
    }
  }
  return {&values_[last.first_value], shape_.outputs};
}

void NetworkEvaluator::differentiate(ConstSpan weights, std::size_t output, Span by_input, Span by_weight) {
  const auto& last = layers_.back();
  std::ranges::fill(adjoints_, 0.0);
  adjoints_[last.first_value + output] = 1;
  for (auto layer = layers_.rbegin(); layer != layers_.rend(); ++layer) {
    for (std::size_t node = 0; node < layer->nodes; ++node) {
      const double value = values_[layer->first_value + node];
      double delta = adjoints_[layer->first_value + node];
      if (&*layer != &last) delta *= shape_.activation == Activation::tanh ? 1 - value * value : value * (1 - value);
      if (delta == 0 && by_weight.empty()) continue;  // as for all outputs but one
      const std::size_t first = layer->weight(node, 0);
      for (std::size_t j = 0; j < layer->fan_in; ++j) adjoints_[layer->first_source + j] += delta * weights[first + j];
      if (by_weight.empty()) continue;
      for (std::size_t j = 0; j < layer->fan_in; ++j) by_weight[first + j] = delta * values_[layer->first_source + j];
      by_weight[first + layer->fan_in] = delta;
    }
  }
  for (std::size_t j = 0; j < shape_.inputs; ++j) {
    by_input[j] = adjoints_[j] + (shape_.has_bypass() ? adjoints_[last.first_value - shape_.inputs + j] : 0);
  }
}

}  // namespace pf
