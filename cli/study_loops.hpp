#pragma once

#include "cli/command.hpp"
#include "cli/study_file.hpp"
#include "control/loop.hpp"

namespace pf::cli {

/// What the study's loops run in. It refers to `study`.
LoopContext loop_context(const Study& study, const Path& directory);

/// The second half of a study: writes DIR/loops, and adds `loops` to the outcome's result and their sections to its
/// page. Returns the files that were up to date.
Names run_study_loops(const Study& study, const Path& directory, Outcome& outcome);

/// Writes DIR/summary.json and notes what the run wrote and kept.
void finish_study(const Study& study, const Path& directory, const Names& kept, Outcome& outcome);

}  // namespace pf::cli
