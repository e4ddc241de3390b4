#include "data/text/decimal_marks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "data/rows.hpp"

namespace pf {
namespace {

/// `Mark::none` when both marks were seen, or neither.
Mark sole(bool point, bool comma) { return point == comma ? Mark::none : point ? Mark::point : Mark::comma; }

Mark decimal_mark(const Spellings& column, bool file_point, bool file_comma, char separator) {
  if (column.has(Mark::point) || column.has(Mark::comma)) return sole(column.has(Mark::point), column.has(Mark::comma));
  const Mark unsure = sole(column.has(Mark::unsure_point), column.has(Mark::unsure_comma));
  if (separator == ',' && unsure == Mark::point) return Mark::point;
  if (file_point || file_comma) return sole(file_point, file_comma);
  if (column.bare_hundreds) return Mark::none;
  // Semicolons are the separator of the countries that write a decimal comma.
  return unsure == (separator == ';' ? Mark::comma : Mark::point) ? unsure : Mark::none;
}

void read_as_thousands(Record& record, Column& column, const std::vector<bool>& rows, const Word& example) {
  std::size_t count = 0;
  for (std::size_t row = 0; row < rows.size(); ++row) {
    if (!rows[row]) continue;
    column.values[row] = std::round(column.values[row] * 1000);
    ++count;
  }
  if (count == 0) return;
  count_repair(record.repairs,
               fmt::format("numbers such as '{}' read as {} (see --decimal)", example.text, column.values[example.row]),
               column.name, no_row, count);
}

}  // namespace

void settle_decimal_marks(RawTable& table, const std::vector<Spellings>& columns, char separator,
                          const FileOptions& options) {
  const Mark stated = options.decimal == DecimalMark::comma ? Mark::comma : Mark::point;
  const auto anywhere = [&](Mark mark) { return std::ranges::any_of(columns, [&](auto& c) { return c.has(mark); }); };
  const bool file_point = anywhere(Mark::point);
  const bool file_comma = anywhere(Mark::comma);
  bool commas = file_comma;

  for (std::size_t c = 0; c < columns.size(); ++c) {
    const Spellings& spellings = columns[c];
    Column& column = table.record.columns[c];
    const auto blame = [&](Mark mark, std::string_view problem) {
      const Word& word = spellings.first[static_cast<std::size_t>(mark)];
      column.fault = fmt::format("{}: '{}' in column {} {}", table.place(word.row), word.text, column.name, problem);
    };
    const Mark mark = options.decimal ? stated : decimal_mark(spellings, file_point, file_comma, separator);
    const Mark other = mark == Mark::point ? Mark::comma : Mark::point;
    if (mark == Mark::none) {
      for (const Mark unsure : {Mark::unsure_point, Mark::unsure_comma}) {
        if (spellings.has(unsure))
          blame(unsure, "may have a decimal mark or a thousands separator; add --decimal point or --decimal comma");
      }
    } else if (spellings.has(other)) {
      blame(other, "does not have the decimal mark that --decimal names");
    } else {
      const Mark grouping = mark == Mark::point ? Mark::unsure_comma : Mark::unsure_point;
      read_as_thousands(table.record, column, spellings.unsure[mark == Mark::point ? 1 : 0],
                        spellings.first[static_cast<std::size_t>(grouping)]);
      commas = commas || mark == Mark::comma;
    }
    if (spellings.percents > 0 && spellings.percents < spellings.numbers) {
      column.fault = fmt::format("{}: only some numbers in column {} have a percent sign; write them all one way",
                                 table.record.source, column.name);
    }
    if (spellings.percents > 0 && column.unit.empty()) column.unit = "%";
  }
  if (commas) table.record.notes.emplace_back("Numbers have a decimal comma.");
}

}  // namespace pf
