#pragma once

#include "app/study/study_tables.hpp"

/// The second half of a study, which writes DIR/loops.
namespace pf::app {

/// What the study's loops run in. It refers to `study`.
LoopContext loop_context(const Run& run, const Study& study, const Path& directory);

struct LoopStages {
  std::vector<LoopResult> loops;
  Names unchanged;  ///< the files that were up to date
};

LoopStages run_loop_stages(const Run& run, const Study& study, const std::vector<StudyLoop>& loops,
                           const Path& directory);

}  // namespace pf::app
