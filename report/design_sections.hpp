#pragma once

#include "control/comparison.hpp"
#include "report/page.hpp"

/// What was chosen for control loops, and what their reviews found.
namespace pf::report {

/// The PID settings in the forms that control systems take, and the values of the predictive controllers.
std::vector<Block> settings_tables(const std::vector<const LoopResult*>& loops);

/// The margins, the limits in force, and the notes.
std::vector<Block> review_tables(const std::vector<const LoopResult*>& loops);

/// Removes the columns that hold nothing but dashes.
void drop_empty_columns(Table& table);

}  // namespace pf::report
