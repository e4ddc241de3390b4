#pragma once

#include <array>
#include <cmath>

#include "data/raw_table.hpp"
#include "data/reading_options.hpp"
#include "data/text/cells.hpp"

namespace pf {

/// How the numbers of one column were spelled.
struct Spellings {
  std::array<Word, 5> first;                ///< an example of each Mark; empty if there was none
  std::array<std::vector<bool>, 2> unsure;  ///< the rows with an unsure point, and with an unsure comma
  bool bare_hundreds = false;               ///< "987" beside "1.012" suggests thousands
  std::size_t numbers = 0;
  std::size_t percents = 0;

  void add(std::size_t row, std::string_view cell, const SpelledNumber& number) {
    if (std::isnan(number.value)) return;
    ++numbers;
    percents += number.percent ? 1 : 0;
    if (!has(number.mark)) first[static_cast<std::size_t>(number.mark)] = {row, cell};
    if (number.mark == Mark::none && cell.size() == 3 && number.value >= 100) bare_hundreds = true;
    if (number.mark < Mark::unsure_point) return;
    auto& rows = unsure[number.mark == Mark::unsure_point ? 0 : 1];
    if (rows.size() <= row) rows.resize(2 * row + 1);
    rows[row] = true;
  }
  [[nodiscard]] bool has(Mark mark) const { return !first[static_cast<std::size_t>(mark)].text.empty(); }
};

/// Decides whether "1.234" is near one or above a thousand: by --decimal, else by the rest of its column, else by the
/// rest of the file. Where nothing decides, the column gets a fault.
void settle_decimal_marks(RawTable& table, const std::vector<Spellings>& columns, char separator,
                          const FileOptions& options);

}  // namespace pf
