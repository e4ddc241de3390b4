#pragma once

#include "data/dataset.hpp"
#include "math/random.hpp"
#include "model/model.hpp"

namespace pf::searching {

/// Pieces of the recorded inputs in random order, half of them backwards: like the record, yet new.
/// They follow the first `warmup` rows of the longest experiment, which are the only ones with outputs.
Experiment rearranged_inputs(const Dataset& data, std::size_t rows, std::size_t warmup, Random random);

/// For each cell, the mean of the middle half of the runs. So a quarter of them may diverge and not spoil it.
/// The first rows, in which each run still shows its own first state, are NaN.
Series consensus_of(const std::vector<Series>& runs, std::size_t settling_rows);

/// The mean squared difference, in scaled units and summed over the outputs. Infinite if the run diverged.
double disagreement(const Series& run, const Series& consensus, const ModelInfo& signals);

}  // namespace pf::searching
