#pragma once

#include "identify/search/contender.hpp"

namespace pf::searching {

/// Fits that tie on a record differ on other inputs, and their mean is more accurate than most of them (Krogh and
/// Vedelsby 1995). This refits the folds of the tied contenders on all the rows, drops those that are implausible or
/// fit poorly, and returns the mean of the few that come nearest to the consensus of the rest. So a member that
/// diverges on its own cannot spoil it. Null if none is left.
///
/// `leaders` are best first.
ModelPtr committee_model(Trainer& trainer, const std::vector<const Contender*>& leaders, double work, Names& notes);

}  // namespace pf::searching
