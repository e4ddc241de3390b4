#pragma once

#include <array>
#include <cmath>

#include "data/raw_table.hpp"
#include "data/reading_options.hpp"
#include "data/text/cells.hpp"

namespace pf {

/// How the numbers of one column were spelled.
struct NumberFormats {
  std::array<TextCell, mark_count> examples;  ///< the first cell with each Mark; empty if there was none
  std::vector<bool> ambiguous_point_rows;
  std::vector<bool> ambiguous_comma_rows;
  bool bare_hundreds = false;  ///< it has a number such as "987", so that "1.012" may be 1012
  std::size_t numbers = 0;
  std::size_t percents = 0;

  void add(std::size_t row, std::string_view cell, const ParsedNumber& number) {
    if (std::isnan(number.value)) return;
    ++numbers;
    percents += number.percent ? 1 : 0;
    if (!has(number.mark)) examples[static_cast<std::size_t>(number.mark)] = {row, cell};
    if (number.mark == Mark::none && cell.size() == 3 && number.value >= 100) bare_hundreds = true;
    if (number.mark != Mark::ambiguous_point && number.mark != Mark::ambiguous_comma) return;
    auto& rows = number.mark == Mark::ambiguous_point ? ambiguous_point_rows : ambiguous_comma_rows;
    if (rows.size() <= row) rows.resize(2 * row + 1);
    rows[row] = true;
  }
  [[nodiscard]] const TextCell& example(Mark mark) const { return examples[static_cast<std::size_t>(mark)]; }
  [[nodiscard]] bool has(Mark mark) const { return !example(mark).text.empty(); }
};

/// Decides whether "1.234" is near one or above a thousand: by --decimal, else by the rest of its column, else by the
/// rest of the file. Where nothing decides, the column gets a fault.
void resolve_decimal_marks(RawTable& table, const std::vector<NumberFormats>& columns, char separator,
                           const FileOptions& options);

}  // namespace pf
