#pragma once

#include "control/loop.hpp"

namespace pf::cli {

/// Runs loops side by side, on all cores and ranks. Each result holds `models`, the checksum of each model that the
/// loop asked for, and what `read_loop_result` reads.
std::vector<Value> run_loops(const Value::Entries& loops, const LoopContext& context);

LoopResult read_loop_result(const std::string& name, const Value& stored);

/// What another rank does meanwhile.
void repeat_loops(const Value& description);

}  // namespace pf::cli
