#pragma once

#include "control/design/design.hpp"
#include "control/tuning/loop_analysis.hpp"

namespace pf {

/// What the C runtime does with a design for small signals about a point, where no limit binds. A law on a fixed model
/// keeps that model. The design and the point have to outlive the result.
std::function<LinearLaw()> small_signal_law(const Design& design, const Dynamics& at);

}  // namespace pf
