#pragma once

#include "data/raw_table.hpp"
#include "data/reading_options.hpp"
#include "data/time/stamp.hpp"

namespace pf {

/// The times of a table's rows in seconds after `day`, which keeps the fractions of a second precise. NaN for none.
struct Instants {
  std::optional<int> day;          ///< since 1970; nothing when the stamps do not tell the date
  std::vector<double> wall;        ///< as the clock showed them
  std::vector<double> corrected;   ///< without the zone's offset and the jumps of clock changes
  std::optional<DateOrder> order;  ///< that the dates were read in
};

/// Reads a column of stamps, with the times of day from `clock_column` if they stand apart.
Instants read_dates(RawTable& table, std::size_t column, std::optional<std::size_t> clock_column, const RowList& series,
                    const FileOptions& options);

/// Reads numbers that are dates: Unix times, the serial days of spreadsheets and MATLAB, and 20240131101500.
std::optional<Instants> read_numeric_dates(RawTable& table, std::size_t column, const RowList& series,
                                           const FileOptions& options);

}  // namespace pf
