#pragma once

#include "control/loop.hpp"

namespace pf {

/// Runs a loop that optimises set points. Its log has a row for each iteration.
LoopResult run_rto_loop(const std::string& name, const LoopOptions& options, const LoopContext& context);

}  // namespace pf
