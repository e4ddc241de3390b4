#pragma once

#include "control/loop.hpp"

namespace pf {

/// A loop with the key `method` optimises set points, and logs a row for each iteration.
inline bool is_rto_loop(const Value& settings_or_summary) { return settings_or_summary.has("method"); }

/// Its keys; docs/grey-box-and-rto.md describes them.
Flags rto_flags(const Value& settings);

LoopResult run_rto_loop(const std::string& name, const Value& settings, const LoopContext& context);

}  // namespace pf
