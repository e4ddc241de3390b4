#include "control/layers/layer.hpp"

#include <algorithm>

namespace pf {

Flags layer_flags() {
  return {
      {"layer", "NAME", "lsso, ssto, ssto-tracking, assto, integrated, governor or governor-nonlinear"},
      {"profit", "EXPRESSION", "what the layer maximises, and the economic index"},
      {"steady_model", "MODEL", "the layer's model, when it is not the controller's"},
      {"lsso_every", "N", "samples between nonlinear optimisations"},
      {"steady_linearize_every", "N", "samples between new gains in ASSTO"},
      {"profit_weight", "WEIGHT", "of the profit against the control cost, in the integrated problem and the governor"},
      {"target_step", "SIZE", "how far a linearised problem may move an input's target in a sample"}};
}

std::unique_ptr<SetpointLayer> make_layer(const LoopSetup& setup, const Design& design) {
  if (!setup.settings.has("layer")) return nullptr;
  const Names names{"lsso", "ssto", "ssto-tracking", "assto", "integrated", "governor", "governor-nonlinear"};
  const std::size_t chosen = setup.settings["layer"].choice(names);
  if (names[chosen] == "integrated") return make_integrated_layer(setup, design);
  if (names[chosen].starts_with("governor")) return make_governor(names[chosen] != "governor", setup, design);
  return make_target_layer(static_cast<TargetKind>(chosen), setup, design);
}

void aim_at(Controller& controller, const SteadyTangent& target) {
  controller.aim(ConstSpan(target.outputs).first(controller.design().outputs()));
  std::ranges::copy(target.inputs, controller.runtime().goals.input_targets);
}

}  // namespace pf
