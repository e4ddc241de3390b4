#pragma once

#include "identify/identify_options.hpp"
#include "identify/selection.hpp"

namespace pf {

/// Finds the delays, the order and the nonlinearity that the data support. See docs/identify.md for the method.
Choice search(const Run& run, const TrainingJob& job, const IdentifyOptions& options);

}  // namespace pf
