#pragma once

#include "data/record.hpp"

namespace pf {

/// What a look at one column shows. The figures are over its finite values, and NaN when there are none.
struct ColumnProfile {
  std::size_t missing_cells = 0;  ///< in the rows of the file
  double min = missing;
  double max = missing;
  double mean = missing;
  double deviation = missing;
  bool constant = false;
  std::size_t frozen = 0;  ///< rows in the longest run of equal values, if it is long and the signal usually moves
  std::size_t frozen_from = 0;
  std::vector<std::size_t> outliers;  ///< the rows of spikes
};

ColumnProfile profile_column(const Record& record, std::size_t column);

}  // namespace pf
