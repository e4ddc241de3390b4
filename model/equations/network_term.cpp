#include "model/equations/network_term.hpp"

#include <fmt/core.h>

#include "core/limits.hpp"

namespace pf {
namespace {

/// A run of coefficients under one key, with its value before any fit.
struct Block {
  const char* key;
  std::size_t count;
  double unfitted;
};

std::vector<Block> blocks_of(const NetworkTerm& term) {
  return {{"weights", term.shape.weight_count(), 0},
          {"input_offset", term.shape.inputs, 0},
          {"input_scale", term.shape.inputs, 1},
          {"output_offset", 1, 0},
          {"output_scale", 1, 0}};
}

}  // namespace

NetworkTerm read_network_term(const std::string& name, const Value& entry, std::vector<double>& coefficients) {
  entry.allow_only({"inputs", "hidden", "activation", "non_negative", "unit", "noise", "fit", "weights", "input_offset",
                    "input_scale", "output_offset", "output_scale"});
  NetworkTerm term{.name = name,
                   .inputs = entry["inputs"].names(),
                   .non_negative = entry.get("non_negative", false).flag(),
                   .fit = entry.get("fit", true).flag(),
                   .weights = coefficients.size()};
  if (term.inputs.empty()) entry["inputs"].fail("a network needs an input; a constant is a parameter with fit = true");
  term.shape = {.inputs = term.inputs.size(),
                .hidden = read_layers(entry.get("hidden", 4)),
                .activation = read_activation(entry.get("activation", "tanh"))};
  if (coefficients.size() + term.shape.weight_count() > limits::weights) {
    entry.fail(fmt::format("the parameters and networks are past the limit of {} numbers", limits::weights));
  }
  for (auto [key, count, unfitted] : blocks_of(term)) {
    if (key == std::string_view("output_scale") && entry.has("weights")) unfitted = 1;
    const auto numbers = entry.has(key) ? entry[key].finite_numbers() : std::vector(count, unfitted);
    if (numbers.size() != count) entry[key].fail(fmt::format("expected {} numbers, found {}", count, numbers.size()));
    coefficients.insert(coefficients.end(), numbers.begin(), numbers.end());
  }
  for (const auto& scale : entry.get("input_scale", {}).list()) static_cast<void>(scale.positive());
  return term;
}

Value with_weights(Value entry, const NetworkTerm& term, ConstSpan coefficients) {
  const double* next = &coefficients[term.weights];
  for (const auto& block : blocks_of(term)) {
    entry.set(block.key, std::vector(next, next + block.count));
    next += block.count;
  }
  return entry;
}

Slot add_to_graph(const NetworkTerm& term, Equations& equations) {
  Graph& graph = equations.graph;
  const auto coefficient = [&](std::size_t position) { return equations.coefficient_slot(position); };
  std::vector<Slot> values;
  for (std::size_t j = 0; j < term.shape.inputs; ++j) {
    const Slot centred = graph.make(Op::subtract, term.input_nodes[j], coefficient(term.input_offset() + j));
    values.push_back(graph.make(Op::divide, centred, coefficient(term.input_scale() + j)));
  }
  const auto layers = term.shape.layers();
  const Op activation = term.shape.activation == Activation::tanh ? Op::tanh : Op::sigmoid;
  for (const auto& layer : layers) {
    for (std::size_t node = 0; node < layer.nodes; ++node) {
      Slot sum = coefficient(term.weights + layer.bias(node));
      for (std::size_t j = 0; j < layer.fan_in; ++j) {
        const Slot weight = coefficient(term.weights + layer.weight(node, j));
        sum = graph.make(Op::add, sum, graph.make(Op::multiply, weight, values[layer.first_source + j]));
      }
      values.push_back(&layer == &layers.back() ? sum : graph.make(activation, sum));
    }
  }
  const Slot output = term.non_negative ? graph.make(Op::softplus, values.back()) : values.back();
  return graph.make(Op::add, coefficient(term.output_offset()),
                    graph.make(Op::chain, coefficient(term.output_scale()), output));
}

}  // namespace pf
