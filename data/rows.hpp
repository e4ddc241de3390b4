#pragma once

#include "data/record.hpp"

/// Moving the rows of a record, and keeping count of what was done to them.
namespace pf {

constexpr std::size_t no_row = static_cast<std::size_t>(-1);
/// A count of rows that is computed from times is cut to this, so that it fits an integer and is then refused.
constexpr double far_past_row_limit = 1e12;

/// Rows begin ... end - 1.
struct RowSpan {
  std::size_t begin = 0;
  std::size_t end = 0;

  [[nodiscard]] std::size_t size() const { return end - begin; }
};

/// How many of so many rows may repeat a time with other values. One always may, as step tests log their start twice.
/// Beyond a fifth the stamps are too coarse, and merging would lose much of the data.
constexpr std::size_t conflicts_allowed(std::size_t rows) { return 1 + rows / 5; }

/// The experiments that have rows.
std::vector<RowSpan> experiments_of(const Record& record);

/// Row k becomes what row `sources[k]` was, or all missing for `no_row`. The places of repairs and `file_rows` follow;
/// a row that is left out counts as merged into the one before it. The caller sets `experiment_starts`.
void rearrange_rows(Record& record, const std::vector<std::size_t>& sources);

/// Counts one more repair of this kind, at `row` unless that is `no_row`.
void count_repair(std::vector<Repair>& repairs, std::string_view what, const std::string& column = "",
                  std::size_t row = no_row, std::size_t count = 1);

/// Moves the marked places of repairs by a table of old row to new; those that map to `no_row` go.
void move_repairs(std::vector<Repair>& repairs, const std::vector<std::size_t>& destinations);

/// The value that `share` of the values lie below; NaN of none.
double quantile(std::vector<double> values, double share);

}  // namespace pf
