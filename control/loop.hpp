#pragma once

#include "control/loop_context.hpp"
#include "control/loop_options.hpp"
#include "control/loop_result.hpp"

namespace pf {

/// Simulates a loop of either kind. It throws `Cancelled` when the context's run is cancelled.
LoopResult run_loop(const std::string& name, const LoopOptions& options, const LoopContext& context);

}  // namespace pf
