#pragma once

#include "data/raw_table.hpp"
#include "data/reading_options.hpp"

namespace pf {

/// The column that --time names, else one of dates, else one with a name such as `time` or `t_h`.
std::optional<std::size_t> find_time_column(const RawTable& table, const FileOptions& options);

/// Makes the record's time column numbers with a unit, and keeps the rows from --since to --until. Dates become
/// seconds from the first. `series` numbers the tag of each row of a long table, and is otherwise empty.
void read_time_column(RawTable& table, const RowList& series, const FileOptions& options);

}  // namespace pf
