#pragma once

#include "identify/choice.hpp"

namespace pf {

/// A candidate, not yet fitted, for each combination of the values that the settings list. Each keeps only the
/// structure settings that its family uses; a setting that no listed family uses is an error.
std::vector<Candidate> list_structures(const Value& settings);

/// The settings as flags of `train`, a word each.
Names spell_flags(const Value& settings);

}  // namespace pf
