#pragma once

#include "data/raw_table.hpp"

namespace pf {

/// The column that --time names, else one of dates, else one with a name such as `time` or `t_h`.
std::optional<std::size_t> find_time_column(const RawTable& table, const Value& settings);

/// Makes the record's time column numbers with a unit, and keeps the rows from --since to --until. Dates become
/// seconds from the first. `series` numbers the tag of each row of a long table, and is otherwise empty.
void read_time_column(RawTable& table, const RowList& series, const Value& settings);

}  // namespace pf
