#pragma once

#include "train/training_data.hpp"

namespace pf {

/// Rows from ... to - 1, counted through all the experiments.
struct RowRange {
  std::size_t from = 0;
  std::size_t to = 0;
};

/// The share of the rows that is held out when there is no validation set.
constexpr double default_validation_fraction = 0.2;

/// The rows to hold out for validation: the last experiments when there are five or more, else the end of each.
std::vector<RowRange> tail_ranges(const Dataset& data, double fraction);

/// Holds out the rows of `tail_ranges`.
/// In the validation set each range is an experiment, led by the `warmup` rows before it where there are such rows.
std::pair<Dataset, Dataset> hold_out(const Dataset& data, const std::vector<RowRange>& tails, std::size_t warmup);

/// For steady states, whose order means nothing and is often a sorted grid: holds out rows evenly spread.
std::pair<Dataset, Dataset> hold_out_evenly(const Dataset& data, double fraction);

/// The warm-up for models with hidden states: 50 rows, or less for short experiments.
std::size_t default_warmup(const Dataset& data);

}  // namespace pf
