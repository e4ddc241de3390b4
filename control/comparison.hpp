#pragma once

#include "control/loop.hpp"

namespace pf {

/// The control loops that face one task, in the order of the study.
using Scenario = std::vector<const LoopResult*>;

/// Leaves out set-point optimisation loops, which have a row for each iteration and are compared apart.
std::vector<Scenario> group_by_scenario(const std::vector<LoopResult>& loops);

/// Null when the log has no such column.
const std::vector<double>* logged(const LoopResult& loop, const std::string& column);

/// For each output with a set point, the RMS distance between its paths in two loops.
ByName<double> rms_gap(const LoopResult& loop, const LoopResult& reference);

/// Gives each control loop its `gap` to the first loop of its scenario.
void add_gaps(std::vector<LoopResult>& loops);

}  // namespace pf
