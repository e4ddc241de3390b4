#include "model/merge.hpp"

#include <algorithm>

namespace pf {
namespace {

/// Marks the inputs of a network that one of its outputs depends on. True if any mark is new.
bool mark_sources(NetworkNodes& nodes, std::size_t output, std::vector<bool>& needed) {
  bool added = false;
  for (std::size_t input = 0; input < nodes.shape.inputs; ++input) {
    bool depends = nodes.linear(output, input) != 0;
    for (std::size_t node = 0; node < nodes.hidden.size(); ++node)
      depends = depends || nodes.outputs[output][node] * nodes.hidden[node][input] != 0;
    added = added || (depends && !needed[input]);
    needed[input] = needed[input] || depends;
  }
  return added;
}

/// For each state and then each tap, whether it reaches an output that has a share.
std::vector<bool> needed_by(const MergedPart& part) {
  NetworkNodes transition(part.system.transition), readout(part.system.readout);
  std::vector<bool> needed(transition.shape.inputs);
  for (std::size_t output = 0; output < part.shares.size(); ++output) {
    if (part.shares[output].factor != 0) mark_sources(readout, output, needed);
  }
  for (bool added = true; added;) {
    added = false;
    for (std::size_t state = 0; state < part.system.order(); ++state)
      added = (needed[state] && mark_sources(transition, state, needed)) || added;
  }
  return needed;
}

}  // namespace

std::size_t count_integrators(const StateSpace& system) {
  const auto& [shape, weights] = system.transition;
  const auto last = shape.layers().back();
  std::size_t count = 0;
  for (std::size_t state = system.order(); state-- > 0; ++count) {
    for (std::size_t node = 0; node < system.order(); ++node) {
      if (weights[last.weight(node, last.fan_in - shape.inputs + state)] != (node == state ? 1 : 0)) return count;
    }
  }
  return count;
}

StateSpace merge(const std::vector<MergedPart>& parts, std::size_t outputs) {
  StateSpace merged;
  std::vector<std::vector<bool>> needed;
  std::vector<std::vector<std::size_t>> places;  // of each part's states and taps, among the merged ones
  for (const auto& part : parts) {
    places.emplace_back(needed.emplace_back(needed_by(part)).size());
    for (std::size_t tap = 0; tap < part.system.taps.size(); ++tap) {
      if (needed.back()[part.system.order() + tap]) merged.taps.push_back(part.system.taps[tap]);
    }
  }
  std::ranges::sort(merged.taps);
  merged.taps.erase(std::ranges::unique(merged.taps).begin(), merged.taps.end());
  for (const bool integrators : {false, true}) {
    for (std::size_t p = 0; p < parts.size(); ++p) {
      const StateSpace& system = parts[p].system;
      const std::size_t stable = system.order() - count_integrators(system);
      for (std::size_t state = integrators ? stable : 0; state < (integrators ? system.order() : stable); ++state) {
        if (!needed[p][state]) continue;
        places[p][state] = merged.rest.size();
        merged.rest.push_back(system.rest[state]);
      }
    }
  }
  if (merged.rest.empty()) merged.rest.push_back(0);  // A model without states would count as static.

  const std::size_t order = merged.rest.size();
  const bool direct = std::ranges::any_of(parts, [](const MergedPart& part) { return part.system.direct(); });
  NetworkNodes transition(order + merged.taps.size(), order);
  NetworkNodes readout(direct ? order + merged.taps.size() : order, outputs);
  for (std::size_t p = 0; p < parts.size(); ++p) {
    const StateSpace& system = parts[p].system;
    for (std::size_t tap = 0; tap < system.taps.size(); ++tap) {
      const auto found = std::ranges::find(merged.taps, system.taps[tap]);
      if (found != merged.taps.end())
        places[p][system.order() + tap] = order + static_cast<std::size_t>(found - merged.taps.begin());
    }
    std::vector<NetworkNodes::Share> states;
    for (std::size_t state = 0; state < system.order(); ++state)
      states.push_back({places[p][state], needed[p][state] ? 1.0 : 0.0});
    transition.add(system.transition, places[p], states);
    readout.add(system.readout, places[p], parts[p].shares);
  }
  merged.transition = transition.network();
  merged.readout = readout.network();
  return merged;
}

StateSpace as_state_space(const LaggedModel& model) {
  const auto& starts = model.run_starts();
  const std::size_t outputs = model.maps().size();
  const std::size_t order = starts[outputs];
  // Without feedthrough the maps give the next sample's outputs, so all that they read is a sample younger.
  const std::size_t lead = model.maps_give_present() ? 0 : 1;
  StateSpace system;
  for (const auto& map : model.maps()) {
    for (const auto& [is_output, signal, lag] : map.regressors) {
      if (!is_output && std::ranges::count(system.taps, InputTap{signal, lag - lead}) == 0)
        system.taps.push_back({signal, lag - lead});
    }
  }
  NetworkNodes transition(order + system.taps.size(), order);
  NetworkNodes readout(lead == 0 ? order + system.taps.size() : order, outputs);
  for (std::size_t output = 0; output < outputs; ++output) {
    std::vector<std::size_t> sources;
    for (const auto& [is_output, signal, lag] : model.maps()[output].regressors) {
      const auto tap = std::ranges::find(system.taps, InputTap{signal, lag - lead}) - system.taps.begin();
      sources.push_back(is_output ? starts[signal] + lag - 1 : order + static_cast<std::size_t>(tap));
    }
    const auto& network = std::get<Network>(model.maps()[output].function);
    transition.add(network, sources, {{starts[output], 1}});
    if (lead == 0) readout.add(network, sources, {{output, 1}});
    if (lead == 1) readout.linear(output, starts[output]) = 1;
    for (std::size_t state = starts[output] + 1; state < starts[output + 1]; ++state)
      transition.linear(state, state - 1) = 1;
    const Signal& signal = model.info().outputs[output];
    system.rest.resize(starts[output + 1], signal.scaled(signal.nominal));
  }
  system.transition = transition.network();
  system.readout = readout.network();
  return system;
}

}  // namespace pf
