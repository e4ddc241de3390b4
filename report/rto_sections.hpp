#pragma once

#include "control/loop.hpp"
#include "report/page.hpp"

namespace pf::report {

/// The tables, verdicts and plots of the set-point optimisation loops. It passes over the others.
void add_rto_loops(Page& page, const std::vector<LoopResult>& loops);

}  // namespace pf::report
