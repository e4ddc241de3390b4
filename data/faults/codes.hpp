#pragma once

#include "data/faults/trace.hpp"

namespace pf::faults {

/// The rows with a number that loggers write for "no value", such as -9999 or 1e30, where the other values are nowhere
/// near it. The order of the rows does not matter, nor how many of them hold such a code.
Stretches find_codes(ConstSpan values);

}  // namespace pf::faults
