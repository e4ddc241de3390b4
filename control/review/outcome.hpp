#pragma once

#include "control/trace.hpp"

namespace pf {

/// What went wrong in the runs of a loop: it diverged, cycled, overshot, sat on a limit, never moved or kept an offset.
/// Outputs that fail alike share a finding.
std::vector<LoopFinding> judge_runs(const std::vector<Trace>& runs, const LoopSetup& setup, const Design& design,
                                    const Review& review);

}  // namespace pf
