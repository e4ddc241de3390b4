#pragma once

#include "data/raw_table.hpp"
#include "data/reading_options.hpp"

namespace pf {

/// The steps that follow the reading of any format: it selects rows, reads the time, pivots a long table, marks missing
/// values, finds the experiments and infers the sample time.
Record build_record(RawTable table, const ReadingOptions& options);

}  // namespace pf
