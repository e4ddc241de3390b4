#include "model/network_nodes.hpp"

#include <algorithm>

namespace pf {

NetworkNodes::NetworkNodes(const Network& network) : shape(network.shape) {
  const auto layers = shape.layers();
  for (const auto& layer : layers) {
    for (std::size_t node = 0; node < layer.nodes; ++node) {
      const double* first = &network.weights[layer.weight(node, 0)];
      (&layer == &layers.back() ? outputs : hidden).emplace_back(first, first + layer.fan_in + 1);
    }
  }
}

NetworkNodes::NetworkNodes(std::size_t input_count, std::size_t output_count)
    : shape{.inputs = input_count, .outputs = output_count, .bypass = true},
      outputs(output_count, std::vector<double>(input_count + 1)) {}

std::size_t NetworkNodes::add_hidden(std::vector<double> weights) {
  for (auto& output : outputs) output.insert(output.begin() + static_cast<std::ptrdiff_t>(hidden.size()), 0.0);
  hidden.push_back(std::move(weights));
  return hidden.size() - 1;
}

void NetworkNodes::insert_inputs(std::size_t position, std::size_t count) {
  for_each([&](auto& node, std::size_t first) {
    node.insert(node.begin() + static_cast<std::ptrdiff_t>(first + position), count, 0.0);
  });
  shape.inputs += count;
}

void NetworkNodes::add(const Network& other, const std::vector<std::size_t>& sources,
                       const std::vector<Share>& shares) {
  NetworkNodes added(other);
  const auto place = [&](std::size_t input) { return input < added.shape.inputs ? sources[input] : shape.inputs; };
  for (std::size_t node = 0; node < added.hidden.size(); ++node) {
    const auto sees_it = [&](std::size_t o) { return shares[o].factor * added.outputs[o][node] != 0; };
    bool used = false;
    for (std::size_t o = 0; o < shares.size(); ++o) used = used || sees_it(o);
    if (!used) continue;
    std::vector<double> weights(shape.inputs + 1);
    for (std::size_t input = 0; input <= added.shape.inputs; ++input)
      weights[place(input)] += added.hidden[node][input];
    const std::size_t position = add_hidden(std::move(weights));
    for (std::size_t o = 0; o < shares.size(); ++o)
      outputs[shares[o].output][position] += shares[o].factor * added.outputs[o][node];
  }
  for (std::size_t o = 0; o < shares.size(); ++o) {
    for (std::size_t input = 0; input <= added.shape.inputs; ++input)
      linear(shares[o].output, place(input)) += shares[o].factor * added.linear(o, input);
  }
}

Network NetworkNodes::network() const {
  Network network{shape};
  network.shape.hidden.assign(hidden.empty() ? 0 : 1, hidden.size());
  network.shape.outputs = outputs.size();
  for (const auto* layer : {&hidden, &outputs}) {
    for (const auto& node : *layer) network.weights.insert(network.weights.end(), node.begin(), node.end());
  }
  return network;
}

}  // namespace pf
