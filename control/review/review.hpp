#pragma once

#include "control/design/design.hpp"

namespace pf {

/// Checks a finished design on its own model, before it runs or is exported.
Review review_loop(const LoopSetup& setup, const Design& design);

/// The worst of theirs.
Verdict verdict_of(const std::vector<LoopFinding>& findings);

/// The texts of those that are more than a note.
Names warnings_of(const std::vector<LoopFinding>& findings);

/// What to try with a loop that is too nervous, or too slow.
std::string advice_to_calm(const Design& design);
std::string advice_to_quicken(const Design& design);

}  // namespace pf
