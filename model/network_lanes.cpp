#include "model/network_lanes.hpp"

#include <numeric>

namespace pf {

NetworkLanes::NetworkLanes(const Network& network)
    : network_(network),
      layers_(network.shape.layers()),
      outputs_(network.shape.outputs),
      nodes_(std::reduce(network.shape.hidden.begin(), network.shape.hidden.end(), outputs_)) {}

void NetworkLanes::reserve(std::size_t stages) {
  const std::size_t size = lane_blocks(stages) * nodes_;
  if (size <= kept_.size()) return;
  kept_.resize(size);
  slopes_.resize(nodes_ - outputs_);
  deltas_.resize(slopes_.size());
  gradients_.resize(outputs_ * network_.shape.inputs);
}

void NetworkLanes::keep(std::size_t stage, const NetworkEvaluator& evaluator) {
  reserve(stage + 1);
  Lanes* to = &kept_[stage / lane_count * nodes_];
  const ConstSpan values = evaluator.values();
  for (const double value : values.subspan(network_.shape.inputs, slopes_.size())) to++->at[stage % lane_count] = value;
  for (const double value : values.last(outputs_)) to++->at[stage % lane_count] = value;
  differentiated_.reset();
}

/// Adds what the derivatives by a layer's sums bring to those by the values that it sees.
void NetworkLanes::pull(const NetworkShape::Layer& layer, const Lanes* deltas, Lanes* by_source) const {
  for (std::size_t j = 0; j < layer.fan_in; ++j) {
    const double* weight = &network_.weights[layer.weight(0, j)];
    Lanes sum = by_source[j];
    for (std::size_t node = 0; node < layer.nodes; ++node, weight += layer.fan_in + 1)
      sum.at += *weight * deltas[node].at;
    by_source[j] = sum;
  }
}

PF_LANE_KERNEL void NetworkLanes::differentiate(std::size_t block) {
  const NetworkShape& shape = network_.shape;
  const Lanes* values = &kept_[block * nodes_];
  for (std::size_t k = 0; k < slopes_.size(); ++k) {
    const Lanes value = values[k];
    slopes_[k].at = shape.activation == Activation::tanh ? 1 - value.at * value.at : value.at * (1 - value.at);
  }
  const std::size_t seen = shape.hidden.empty() ? 0 : shape.hidden.back();
  for (std::size_t output = 0; output < outputs_; ++output) {
    const double* weights = &network_.weights[layers_.back().weight(output, 0)];
    Lanes* gradient = &gradients_[output * shape.inputs];
    for (std::size_t j = 0; j < shape.inputs; ++j)
      gradient[j] = Lanes::all(seen == 0 || shape.bypass ? weights[seen + j] : 0);
    for (std::size_t k = 0, first = deltas_.size() - seen; k < deltas_.size(); ++k)
      deltas_[k] = Lanes::all(k < first ? 0 : weights[k - first]);
    for (std::size_t l = shape.hidden.size(); l-- > 0;) {
      const auto& layer = layers_[l];
      const std::size_t own = layer.first_value - shape.inputs;
      for (std::size_t k = own; k < own + layer.nodes; ++k) deltas_[k].at *= slopes_[k].at;
      pull(layer, &deltas_[own], l == 0 ? gradient : &deltas_[own - layer.fan_in]);
    }
  }
  differentiated_ = block;
}

}  // namespace pf
