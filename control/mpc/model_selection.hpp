#pragma once

#include "control/controller.hpp"

namespace pf {

Flags model_selection_flags();

/// MPC-MS (Tatjewski 2010, eqs. 5 to 10): a linear MPC whose model is, at each sample, the blend of the vertex models
/// that best explains the last step.
std::unique_ptr<Controller> make_selecting_controller(std::shared_ptr<const Design> design, const LoopSetup& setup);

}  // namespace pf
