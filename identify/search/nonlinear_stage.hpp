#pragma once

#include "identify/search/contender.hpp"

namespace pf::searching {

/// Adds networks to the linear contenders. Many get a short round; then the leaders go on, are enlarged or change their
/// penalty, round after round, until `share` of the budget is spent. No input's delay is below `least`.
void add_nonlinear_contenders(Workshop& workshop, std::vector<Contender>& contenders,
                              const std::vector<std::size_t>& least, double share);

}  // namespace pf::searching
