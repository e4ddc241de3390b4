#pragma once

#include "data/faults/causes.hpp"

/// Values that repeat although the plant moves on.
namespace pf::faults {

/// If an output is an analysis that is held until the next one, the rows that only repeat it; otherwise none.
Stretches find_held(const Trace& output, const std::vector<InputMoves>& inputs);

/// Whole plateaus, with their first value.
struct Standstills {
  Stretches frozen;
  Stretches at_limit;  ///< at the signal's highest or lowest value, which is a true reading of a limit
};

/// Where a signal stops abruptly. A coarse or noise-free one that comes to rest is in neither list.
Standstills find_standstills(const Trace& trace, const std::vector<InputMoves>& inputs);

}  // namespace pf::faults
