#pragma once

#include "identify/search.hpp"

namespace pf::searching {

/// Steady states have no delays or orders to find, so it is enough to train a list of structures.
Choice search_static(const Run& run, const TrainingJob& job, const IdentifyOptions& options);

}  // namespace pf::searching
