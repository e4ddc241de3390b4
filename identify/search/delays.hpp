#pragma once

#include "identify/search/folds.hpp"

namespace pf::searching {

/// Dead times in samples, one for each input.
struct DelayEstimate {
  /// The shortest, over the outputs that the input clearly moves, of the delay with which a low-order ARX model fits
  /// best.
  std::vector<std::size_t> likeliest;
  /// Beyond this the ARX model fits so much worse that the input must act sooner.
  std::vector<std::size_t> longest;
};

/// None is below `least`.
DelayEstimate estimate_delays(const Folds& folds, const std::vector<std::size_t>& least);

}  // namespace pf::searching
