#pragma once

#include "train/families/shared_options.hpp"

namespace pf {

/// The options of the families lstm and gru.
struct GatedOptions {
  Located<LayerSizes> hidden = LayerSizes{8};
  SampleCounts delay;
  double weight_decay = 0;
};
constexpr auto fields(Tag<GatedOptions>) {
  return std::tuple{field("hidden", &GatedOptions::hidden, read_layers, "units in each layer").shown_as("N"),
                    delay_field(&GatedOptions::delay), weight_decay_field(&GatedOptions::weight_decay)};
}

}  // namespace pf
