#pragma once

#include "control/rto/economics.hpp"
#include "control/rto/global_search.hpp"

/// Views of a whole optimisation problem, to judge a method by. `signals` give the disturbances, by place.
namespace pf {

/// `{ profit, inputs }` at the best of many starts; null when none is feasible.
Value best_steady_state(Economics& economics, const LoopSetup& setup, std::size_t k, ConstSpan signals);

/// `{ x, y, z }`: the profit on a grid of the first two set points, with any others as they are in `signals`.
/// With one set point there is no y. Null when a range is not finite.
Value profit_surface(Economics& economics, std::size_t k, ConstSpan signals);

/// Runs every optimiser from the same random starts. For each: the `share` of them that reach the best profit that any
/// run found, and the `evaluations` and `ms` of a run. Also that `optimum`, and the number of `local_optima` of SQP.
Value compare_optimizers(const std::function<Economics()>& make_economics, std::size_t k, ConstSpan signals,
                         SearchOptions options, std::size_t starts, const Random& random);

}  // namespace pf
