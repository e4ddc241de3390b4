#pragma once

#include "model/model.hpp"

namespace pf::searching {

/// Whether the inputs in the last fifth of the data have all been seen before, as when a machine repeats one cycle.
bool inputs_repeat(const Dataset& data, const ModelInfo& signals);

}  // namespace pf::searching
