#include "export/layers.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "model/equations/graph.hpp"

namespace pf {
namespace {

template <typename Item>
std::vector<Item> part(const std::vector<Item>& all, std::size_t first, std::size_t count) {
  return {all.data() + first, all.data() + first + count};
}

template <typename Item>
std::vector<Item> joined(std::vector<Item> first, const std::vector<Item>& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

void unscale(std::vector<double>& weights, std::vector<double>& bias, std::span<const Signal> outputs) {
  const std::size_t columns = weights.size() / bias.size();
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    bias[i] = outputs[i].physical(bias[i]);
    for (double& weight : Span(weights).subspan(i * columns, columns)) weight *= outputs[i].scale;
  }
}

/// From the sums of the four gates and c, to h and c.
std::vector<Slot> add_lstm_units(Function& function, const std::string& name, std::size_t units,
                                 std::vector<Slot> sources) {
  Graph graph(5);
  const Slot kept = graph.make(Op::multiply, graph.make(Op::sigmoid, 1), 4);
  const Slot input = graph.make(Op::sigmoid, 0);
  const Slot c = graph.make(Op::add, kept, graph.make(Op::multiply, input, graph.make(Op::tanh, 2)));
  const Slot output = graph.make(Op::sigmoid, 3);
  const Slot h = graph.make(Op::multiply, output, graph.make(Op::tanh, c));
  return function.add_formula(name, std::move(sources), {.kind = "lstm", .lanes = units}, graph, {h, c});
}

/// From what the inputs add to the three gates, what h adds to them, and h, to h.
std::vector<Slot> add_gru_units(Function& function, const std::string& name, std::size_t units,
                                std::vector<Slot> sources) {
  Graph graph(7);
  const Slot reset = graph.make(Op::sigmoid, graph.make(Op::add, 0, 3));
  const Slot update = graph.make(Op::sigmoid, graph.make(Op::add, 1, 4));
  const Slot candidate = graph.make(Op::tanh, graph.make(Op::add, 2, graph.make(Op::multiply, reset, 5)));
  const Slot h =
      graph.make(Op::add, candidate, graph.make(Op::multiply, update, graph.make(Op::subtract, 6, candidate)));
  return function.add_formula(name, std::move(sources), {.kind = "gru", .lanes = units}, graph, {h});
}

}  // namespace

std::vector<Slot> add_activation(Function& function, const std::string& name, Op op, const std::vector<Slot>& sums) {
  Graph graph(1);
  const Slot result = graph.make(op, 0);
  const char* kind = op == Op::tanh ? "tanh" : op == Op::sigmoid ? "sigmoid" : "softplus";
  return function.add_formula(name, sums, {.kind = kind, .lanes = sums.size()}, graph, {result});
}

std::vector<Slot> add_network(Function& function, const std::string& name, const Network& network,
                              const Function::Sources& inputs, std::span<const Signal> outputs) {
  const auto layers = network.shape.layers();
  Function::Sources sources = inputs;
  for (std::size_t l = 0;; ++l) {
    std::vector<double> weights, bias;
    for (std::size_t node = 0; node < layers[l].nodes; ++node) {
      weights = joined(std::move(weights), part(network.weights, layers[l].weight(node, 0), layers[l].fan_in));
      bias.push_back(network.weights[layers[l].bias(node)]);
    }
    if (l + 1 == layers.size()) {
      unscale(weights, bias, outputs);
      return function.add_dense(name + ", output layer", network.shape.has_bypass() ? joined(sources, inputs) : sources,
                                weights, bias);
    }
    const std::string label = fmt::format("{}, hidden layer {}", name, l + 1);
    const Op activation = network.shape.activation == Activation::tanh ? Op::tanh : Op::sigmoid;
    sources =
        plain_sources(add_activation(function, label, activation, function.add_dense(label, sources, weights, bias)));
  }
}

Slot add_polynomial(Function& function, const Polynomial& polynomial, const Function::Sources& inputs,
                    const Signal& output) {
  const std::size_t count = inputs.size();
  const std::size_t terms = polynomial.degrees.size();
  NamedArray centre{"centre", {count}}, radius{"radius", {count}};
  NamedArray degrees{"degrees", {terms, count}}, coefficients{"coefficients", {terms}};
  Graph graph(count);
  std::vector<Slot> sources;
  std::vector<std::vector<Slot>> chebyshev;
  for (Slot j = 0; j < count; ++j) {
    sources.push_back(inputs[j].slot);
    centre.values.push_back(inputs[j].offset + inputs[j].scale * polynomial.centre[j]);
    radius.values.push_back(inputs[j].scale * polynomial.radius[j]);
    const Slot centred = graph.make(Op::subtract, j, graph.constant(centre.values[j]));
    chebyshev.push_back({graph.constant(1), graph.make(Op::divide, centred, graph.constant(radius.values[j]))});
  }
  Slot sum = graph.constant(0);
  for (std::size_t term = 0; term < terms; ++term) {
    Slot product = graph.constant(1);
    for (std::size_t j = 0; j < count; ++j) {
      auto& known = chebyshev[j];
      const std::size_t degree = polynomial.degrees[term][j];
      while (known.size() <= degree) {
        const Slot doubled = graph.make(Op::multiply, graph.make(Op::add, known[1], known[1]), known.back());
        known.push_back(graph.make(Op::subtract, doubled, known[known.size() - 2]));
      }
      product = graph.make(Op::multiply, product, known[degree]);
      degrees.values.push_back(static_cast<double>(degree));
    }
    coefficients.values.push_back(output.scale * polynomial.coefficients[term]);
    sum = graph.make(Op::add, sum, graph.make(Op::multiply, graph.constant(coefficients.values[term]), product));
  }
  sum = graph.make(Op::add, sum, graph.constant(output.offset));
  const Formula formula{"polynomial", {centre, radius, degrees, coefficients, {"bias", {1}, {output.offset}}}};
  return function.add_formula(output.name, sources, formula, graph, {sum}).front();
}

std::vector<Slot> add_gated_layers(Function& function, const GatedNetwork& network, Function::Sources inputs) {
  const auto& weights = network.weights;
  std::vector<Slot> next;
  std::size_t number = 0;
  for (const GatedLayer& layer : network.shape.layers()) {
    const std::string name = fmt::format("layer {}", ++number);
    const std::size_t n = layer.units;
    const auto h = consecutive_slots(layer.first_state, n);
    const auto bias = part(weights, layer.first_bias(), layer.gates());
    std::vector<Slot> state;
    if (layer.cell == Cell::lstm) {
      std::vector<double> rows;
      for (std::size_t g = 0; g < layer.gates(); ++g) {
        rows = joined(std::move(rows), part(weights, layer.first_weight + g * layer.fan_in, layer.fan_in));
        rows = joined(std::move(rows), part(weights, layer.first_recurrent() + g * n, n));
      }
      const auto sums = function.add_dense(name + ", gates", joined(inputs, plain_sources(h)), rows, bias);
      state = add_lstm_units(function, name, n, joined(sums, consecutive_slots(layer.first_state + n, n)));
    } else {
      const auto drive = function.add_dense(name + ", gates from the inputs", inputs,
                                            part(weights, layer.first_weight, 3 * n * layer.fan_in), bias);
      const auto feedback = function.add_dense(
          name + ", gates from h", plain_sources(h), part(weights, layer.first_recurrent(), 3 * n * n),
          joined(std::vector<double>(2 * n), part(weights, layer.end_weight() - n, n)));
      state = add_gru_units(function, name, n, joined(joined(drive, feedback), h));
    }
    inputs = plain_sources(part(state, 0, n));
    next = joined(std::move(next), state);
  }
  return next;
}

std::vector<Slot> add_gated_readout(Function& function, const GatedNetwork& network, const std::vector<Slot>& state,
                                    std::span<const Signal> outputs) {
  const GatedLayer top = network.shape.layers().back();
  auto weights = part(network.weights, top.end_weight(), outputs.size() * top.units);
  auto bias = part(network.weights, top.end_weight() + weights.size(), outputs.size());
  unscale(weights, bias, outputs);
  return function.add_dense("readout", plain_sources(part(state, top.first_state, top.units)), weights, bias);
}

}  // namespace pf
