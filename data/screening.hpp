#pragma once

#include "data/bad_rows.hpp"

namespace pf {

/// What a look at one column shows. The figures are over its finite values, and NaN when there are none.
struct ColumnProfile {
  std::size_t missing_cells = 0;  ///< in the rows of the file
  double min = missing;
  double max = missing;
  double mean = missing;
  double deviation = missing;
  bool constant = false;
  std::vector<Finding> findings;
  std::size_t frozen = 0;  ///< rows in the longest stretch in which the findings have it frozen or still
  std::size_t frozen_from = 0;
  std::vector<std::size_t> outliers;  ///< the rows of spikes and sentinels
};

/// `screening` has the findings in the columns that were chosen as signals. Any other column is screened here.
ColumnProfile profile_column(const Record& record, std::size_t column, const Screening& screening = {});

}  // namespace pf
