#pragma once

#include "data/screening.hpp"
#include "report/page.hpp"

namespace pf::report {

/// What was understood of a file: its form, its columns, and what is suspicious in them.
Page inspection_page(const Record& record, const std::vector<ColumnProfile>& profiles);

/// Adds the record's repairs, and with `plots` each column of numbers with its outliers.
void add_record(Page& page, const Record& record, const std::vector<ColumnProfile>& profiles, bool plots);

}  // namespace pf::report
