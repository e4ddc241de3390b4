#pragma once

#include "train/families/shared_options.hpp"

namespace pf {

// A linear model has these three options too.

template <typename Options>
constexpr auto states_field(Located<std::size_t> Options::* member) {
  return field("states", member, between(1, limits::states),
               "of a state-space model (default 2 for each output); gives a linear model that form");
}

template <typename Options>
constexpr auto integrators_field(Located<std::size_t> Options::* member) {
  return field("integrators", member, "how many of a state-space model's states are pure integrators (default: none)");
}

template <typename Options>
constexpr auto shooting_field(Located<std::size_t> Options::* member) {
  return field("shooting", member, "fit a state-space model on segments this long first, then on ever longer ones")
      .shown_as("ROWS");
}

struct StateSpaceOptions {
  Located<std::size_t> states;
  LayerSizes hidden{4};
  std::optional<LayerSizes> output_hidden;
  Activation activation = Activation::tanh;
  SampleCounts delay;
  Located<std::size_t> integrators;
  bool linear_inputs = false;
  Located<std::size_t> shooting;
  double weight_decay = 0;
};
constexpr auto fields(Tag<StateSpaceOptions>) {
  return std::tuple{
      states_field(&StateSpaceOptions::states),
      field("hidden", &StateSpaceOptions::hidden, read_layers, "hidden nodes in the map to the next state")
          .shown_as("N"),
      field("output_hidden", &StateSpaceOptions::output_hidden, read_layers,
            "hidden nodes in a state-space model's output map (default: as `hidden`)")
          .shown_as("N"),
      activation_field(&StateSpaceOptions::activation),
      delay_field(&StateSpaceOptions::delay),
      integrators_field(&StateSpaceOptions::integrators),
      field("linear_inputs", &StateSpaceOptions::linear_inputs,
            "a state-space model's hidden nodes see the states alone: safer for data logged under feedback"),
      shooting_field(&StateSpaceOptions::shooting),
      weight_decay_field(&StateSpaceOptions::weight_decay)};
}

}  // namespace pf
