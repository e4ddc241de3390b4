#pragma once

#include "model/state_space_model.hpp"

/// Ways to enlarge a state-space model that leave its outputs as they were, so that training goes on from there.
/// They are for networks with at most one hidden layer, but for `add_layers`.
namespace pf {

struct HiddenLayers {
  std::vector<std::size_t> transition;
  std::vector<std::size_t> readout;
  Activation activation = Activation::tanh;
};

/// Where a network's linear part has its weight from an input to an output; `input` = shape.inputs is the bias.
std::size_t linear_weight(const NetworkShape& shape, std::size_t output, std::size_t input);

/// For a linear system. `steepness` scales the random weights into the new nodes.
void add_layers(StateSpace& system, const HiddenLayers& layers, double steepness, Random& random);

void add_nodes(Network& network, std::size_t count, double steepness, Random& random);

/// A new first state: a lag, with this pole, of a random mix of the inputs and of the states that are not integrators.
void add_state(StateSpace& system, double pole, std::size_t integrators, Random& random);

/// Lets the model see an input one sample earlier. A new first state delays it again.
void shorten_delay(StateSpace& system, std::size_t input);

/// Lets the readout see the inputs.
void add_direct_path(StateSpace& system);

}  // namespace pf
