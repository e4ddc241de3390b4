#pragma once

#include "control/design/design.hpp"

namespace pf {

/// Gives the C runtime's guard the user's limits on readings, and for the rest those that follow from the model.
void design_guard(Design& design, const LoopSetup& setup);

}  // namespace pf
