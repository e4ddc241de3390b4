#pragma once

#include "control/comparison.hpp"
#include "report/page.hpp"

namespace pf::report {

/// The comparison table, the verdicts and the plots of the control loops. It reads only their logs and summaries.
/// Set-point optimisation loops get sections of their own.
void add_loops(Page& page, const std::vector<LoopResult>& loops);

/// The loops of one scenario overlaid: outputs with their set points and limits, inputs, and what else changes.
std::vector<Block> plot_scenario(const Scenario& scenario);

Plot plot_step_times(const Scenario& scenario);

}  // namespace pf::report
