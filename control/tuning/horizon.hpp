#pragma once

#include "control/design/design.hpp"

namespace pf {

/// Gives a derived design its horizon, the spacing of its moves and its terminal cost. It needs its weights.
/// `settling` is that of the closed loop, in samples.
void derive_horizon(Design& design, const LoopSetup& setup, double settling);

}  // namespace pf
