#pragma once

#include "model/network.hpp"

namespace pf {

/// A network with a bypass and at most one hidden layer, as a list of weights for each node. That is easy to add to.
struct NetworkNodes {
  NetworkShape shape;
  std::vector<std::vector<double>> hidden;   ///< on the inputs, then the bias
  std::vector<std::vector<double>> outputs;  ///< on the hidden nodes and the inputs, then the bias

  explicit NetworkNodes(const Network& network);
  /// An affine map that is 0.
  NetworkNodes(std::size_t input_count, std::size_t output_count);

  /// The weight of the linear part from an input to an output; `input` = shape.inputs is the bias.
  double& linear(std::size_t output, std::size_t input) { return outputs[output][hidden.size() + input]; }

  /// Appends a node that no output sees yet, and returns its position.
  std::size_t add_hidden(std::vector<double> weights);

  /// Calls `visit` with each node's list and the position in it of the first input.
  void for_each(auto visit) {
    for (auto& node : hidden) visit(node, std::size_t{0});
    for (auto& node : outputs) visit(node, hidden.size());
  }

  void insert_inputs(std::size_t position, std::size_t count);

  /// Where an output of another network goes, and by what it is multiplied.
  struct Share {
    std::size_t output;
    double factor;
  };
  /// Adds another network, whose input i is this one's `sources[i]`.
  void add(const Network& other, const std::vector<std::size_t>& sources, const std::vector<Share>& shares);

  [[nodiscard]] Network network() const;
};

}  // namespace pf
