#pragma once

#include "identify/search/folds.hpp"

namespace pf::searching {

/// Each input's dead time in samples, at least `least`: the shortest, over the outputs that it clearly moves, of the
/// delay with which a low-order ARX model fits best.
std::vector<std::size_t> estimate_delays(const Folds& folds, const std::vector<std::size_t>& least);

}  // namespace pf::searching
