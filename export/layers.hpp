#pragma once

#include "export/function.hpp"
#include "model/gated_model.hpp"
#include "model/network.hpp"
#include "model/polynomial.hpp"

/// The parts of the learned families as layers of a `Function`. Each returns the slots of its results, which are in
/// the physical units of `outputs` unless that is empty.
namespace pf {

/// `op` is tanh, sigmoid or softplus.
std::vector<Slot> add_activation(Function& function, const std::string& name, Op op, const std::vector<Slot>& sums);

std::vector<Slot> add_network(Function& function, const std::string& name, const Network& network,
                              const Function::Sources& inputs, std::span<const Signal> outputs);

Slot add_polynomial(Function& function, const Polynomial& polynomial, const Function::Sources& inputs,
                    const Signal& output);

/// The next state of all layers, whose present state fills the function's first slots.
std::vector<Slot> add_gated_layers(Function& function, const GatedNetwork& network, Function::Sources inputs);

std::vector<Slot> add_gated_readout(Function& function, const GatedNetwork& network, const std::vector<Slot>& state,
                                    std::span<const Signal> outputs);

}  // namespace pf
