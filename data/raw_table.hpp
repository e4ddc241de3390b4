#pragma once

#include <deque>
#include <string_view>

#include "data/record.hpp"

namespace pf {

/// A cell that is neither empty nor a number.
struct TextCell {
  std::size_t row = 0;
  std::string_view text;
};

using TextCells = std::vector<TextCell>;
using RowList = std::vector<std::size_t>;

/// What a format's reader gives: the cells as they stand, before dates, states and bad values are told apart.
struct RawTable {
  Record record;                      ///< the value of a text cell is NaN
  std::vector<TextCells> text_cells;  ///< of each column, in the order of the rows
  RowList lines;                      ///< of each row, if the file has lines
  RowList restarts;                   ///< the rows that follow a repeat of the header
  std::deque<std::string> storage;    ///< what the text cells point into

  /// "log.csv:12" or "log.mat, row 11", to begin a message with.
  [[nodiscard]] std::string place(std::size_t row) const;

  /// Adds a variable of a file in which each has its own length; `pad_variables` then evens them out.
  void add_variable(Column column, const Names& texts = {});
  /// Adds each column of a matrix as a variable, or each row if it is wider than long. The cells lie in runs of
  /// `width`, which are its rows, or with `by_columns` its columns. A lone number is no variable, but may be the sample
  /// time.
  void add_matrix(const std::string& name, const std::string& unit, ConstSpan cells, std::size_t width,
                  bool by_columns);
  void pad_variables();

  /// Keeps these rows, which ascend.
  void keep_rows(const RowList& rows);
};

/// Throws when a table of this size is past the limits.
void check_table_size(const std::string& source, std::size_t rows, std::size_t columns);

}  // namespace pf
