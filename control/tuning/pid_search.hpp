#pragma once

#include "control/design/design.hpp"
#include "control/design/pid_tuning.hpp"

namespace pf {

/// Of the outputs (rows) and the design's inputs at its operating point (Bristol 1966). For an output that never
/// settles it goes by the slopes.
Matrix relative_gains(const Design& design, const std::vector<std::size_t>& outputs,
                      const std::vector<std::size_t>& inputs);

/// For each output, the input that it moves, or -1: the pairs whose relative gains are positive and nearest to 1.
std::vector<int> pair_by_relative_gains(const Design& design, const LoopSetup& setup);

/// For each output. They keep the margins with all loops closed.
std::vector<PidGains> derive_pid_gains(const Design& design, const LoopSetup& setup, const std::vector<int>& pairs,
                                       bool derivative);

}  // namespace pf
