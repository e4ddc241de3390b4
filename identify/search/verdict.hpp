#pragma once

#include <vector>

namespace pf::searching {

/// What the choice needs to know of a candidate.
struct Standing {
  std::vector<double> blocks;  ///< validation SSE, block by block
  std::size_t parameters = 0;
  bool linear = false;
};

/// The lowest validation SSE wins, unless a simpler candidate is within noise of it: noise as the blocks' scatter shows
/// it.
std::size_t choose(const std::vector<Standing>& standings);

}  // namespace pf::searching
