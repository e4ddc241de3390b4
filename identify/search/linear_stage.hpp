#pragma once

#include "identify/search/contender.hpp"

namespace pf::searching {

/// ARX and state-space models over delays, orders and integrators. No input's delay is below `least`.
std::vector<Contender> linear_contenders(Workshop& workshop, const std::vector<std::size_t>& least);

}  // namespace pf::searching
