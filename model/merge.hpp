#pragma once

#include "model/lagged_model.hpp"
#include "model/network_nodes.hpp"
#include "model/state_space_model.hpp"

/// Several models of the same scaled inputs as one state-space network, which simulates, controls and exports as any
/// other. Their networks may have one hidden layer of tanh nodes.
namespace pf {

struct MergedPart {
  StateSpace system;
  /// For each of its outputs: the output that it adds to, and its weight there.
  std::vector<NetworkNodes::Share> shares;
};

/// States and taps that reach no output are left out, and pure integrators come last.
StateSpace merge(const std::vector<MergedPart>& parts, std::size_t outputs);

/// How many of the last states are pure integrators.
std::size_t count_integrators(const StateSpace& system);

/// The same outputs, with their window as the state. The maps have to be affine, or networks with a bypass.
StateSpace as_state_space(const LaggedModel& model);

}  // namespace pf
