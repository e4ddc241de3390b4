#pragma once

#include "control/rto/economics.hpp"
#include "control/rto/global_search.hpp"
#include "control/rto/summary.hpp"

/// Views of a whole optimisation problem, to judge a method by. `signals` give the disturbances, by place.
namespace pf {

/// The best of many starts. Nothing when none is feasible.
std::optional<SteadyOptimum> best_steady_state(Economics& economics, const LoopSetup& setup, std::size_t k,
                                               ConstSpan signals);

/// Any set points after the first two are as in `signals`. Nothing when a range is not finite.
std::optional<ProfitSurface> profit_surface(Economics& economics, std::size_t k, ConstSpan signals);

/// Runs every optimiser from the same random starts.
OptimizerComparison compare_optimizers(const Run& run, const std::function<Economics()>& make_economics, std::size_t k,
                                       ConstSpan signals, const GlobalSearchOptions& options, std::size_t starts,
                                       const Random& random);

}  // namespace pf
