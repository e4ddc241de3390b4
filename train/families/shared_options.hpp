#pragma once

#include "core/fields.hpp"
#include "core/limits.hpp"
#include "model/activation_spellings.hpp"
#include "model/model.hpp"

/// Options that several families have, each with one key, check and help.
namespace pf {

/// The number of nodes in each hidden layer.
using LayerSizes = std::vector<std::size_t>;

/// A number of samples for each signal. It is absent unless the user gave it, since that can decide the structure.
using SampleCounts = Located<PerSignal<std::size_t>>;

/// The count for each signal, which is `fallback` where none was given.
inline std::vector<std::size_t> counts_for(const SampleCounts& counts, const std::vector<Signal>& signals,
                                           std::size_t fallback) {
  std::vector<std::size_t> fallbacks(signals.size(), fallback);
  return counts ? counts->resolve(names_of(signals), fallbacks) : fallbacks;
}

/// Samples. An input then first shows in the next sample, as a controller needs.
constexpr std::size_t default_delay = 1;

/// The delay of each input, in samples.
inline std::vector<std::size_t> delays_for(const SampleCounts& delay, const ModelInfo& info) {
  return counts_for(delay, info.inputs, default_delay);
}

/// Checks a count whose limits were not known when it was read.
inline std::size_t count_between(std::size_t count, const std::string& origin, std::size_t least,
                                 std::size_t most = Value::largest_count) {
  return Value(count).set_origin(origin).count(least, most);
}

template <typename Options>
constexpr auto delay_field(SampleCounts Options::* member) {
  return field("delay", member, between(0, limits::lag),
               "lag of the newest input (default 1; 0 lets it act in the same sample); NAME=N per input");
}

template <typename Options>
constexpr auto activation_field(Activation Options::* member) {
  return field("activation", member, "of the hidden nodes");
}

template <typename Options>
constexpr auto weight_decay_field(double Options::* member) {
  return field("weight_decay", member, non_negative_number,
               "adds X times the sum of the squared weights to the sum of squared errors");
}

}  // namespace pf
