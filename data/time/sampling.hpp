#pragma once

#include "data/reading_options.hpp"
#include "data/record.hpp"

namespace pf {

/// Puts each experiment of a record with a time column in order and on an even grid, and infers the sample time.
/// Repeated instants are merged, short gaps filled with missing rows, and long gaps and restarts begin an experiment.
/// Where the time is too irregular for that, the time column gets a fault that says what to do.
void regularise_sampling(Record& record, const ColumnOptions& options);

}  // namespace pf
