#pragma once

#include "identify/search/contender.hpp"

namespace pf::searching {

/// Fits that tie on a record differ on other inputs, and their mean is more accurate than most of them (Krogh and
/// Vedelsby 1995). This drops the fits that are implausible or poor, runs the rest on rearranged inputs, and fits one
/// model to their consensus there (Buciluă, Caruana and Niculescu-Mizil 2006). That one stays small enough for a
/// controller, and has no states that a warm-up cannot tell apart. Its model is null if no fit is left.
///
/// `leaders` are best first. Those that were trained in the folds are first refitted on all the rows.
Finished committee_model(Trainer& trainer, const std::vector<const Contender*>& leaders, double work);

}  // namespace pf::searching
