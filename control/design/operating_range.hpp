#pragma once

#include "control/design/design.hpp"

namespace pf {

/// Chooses a design's operating point, and finds out how its model behaves there and at the loop's set points. It needs
/// the design's limits and set points.
void explore_operating_range(Design& design, const LoopSetup& setup);

/// Whether the inputs move an output across their range, and yet have next to no slope at the operating point.
bool has_vanishing_gain(const Design& design, std::size_t output);

}  // namespace pf
