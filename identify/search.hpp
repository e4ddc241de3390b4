#pragma once

#include "identify/selection.hpp"

namespace pf {

Flags search_flags();

/// Finds the delays, the order and the nonlinearity that the data support. See docs/identify.md for the method.
Choice search(const TrainingJob& job);

}  // namespace pf
