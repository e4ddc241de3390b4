#pragma once

#include "data/raw_table.hpp"

namespace pf {

/// What follows the reading of any format: ranges, time, the long form, missing values, experiments and sampling.
Record understand(RawTable table, const Value& settings);

/// Whether the settings say that each row stands alone, so that neither order nor gaps matter.
bool rows_are_independent(const Value& settings);

}  // namespace pf
