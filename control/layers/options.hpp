#pragma once

#include "control/records.hpp"

namespace pf {

/// The keys that all set-point layers share.
struct LayerOptions {
  Located<std::string> name;
  ModelReference steady_model;
  PerSignal<double> target_step;
  bool steady_bias = true;

  LayerRecord::Chosen chosen;
};
constexpr auto fields(Tag<LayerOptions>) {
  using O = LayerOptions;
  return std::tuple{
      field("layer", &O::name, "the set-point layer, which maximises `profit` in place of following `setpoints`"),
      field("steady_model", &O::steady_model, "the layer's model (default: the controller's)").shown_as("MODEL"),
      field("target_step", &O::target_step, positive_number,
            "how far a linearised layer may move an input's target in a sample (default: no limit)")
          .shown_as("SIZE"),
      field("steady_bias", &O::steady_bias, "correct the layer's model by the lasting error of its outputs")};
}

}  // namespace pf
