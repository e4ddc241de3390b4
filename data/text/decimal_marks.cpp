#include "data/text/decimal_marks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "data/rows.hpp"

namespace pf {
namespace {

/// `Mark::none` when both marks were seen, or neither.
Mark only_mark(bool point, bool comma) { return point == comma ? Mark::none : point ? Mark::point : Mark::comma; }

/// The column's own numbers decide, else those of the other columns, else the separator. `Mark::none` if none does.
Mark decimal_mark(const NumberFormats& column, bool file_point, bool file_comma, char separator) {
  if (column.has(Mark::point) || column.has(Mark::comma))
    return only_mark(column.has(Mark::point), column.has(Mark::comma));
  const Mark ambiguous = only_mark(column.has(Mark::ambiguous_point), column.has(Mark::ambiguous_comma));
  if (separator == ',' && ambiguous == Mark::point) return Mark::point;
  if (file_point || file_comma) return only_mark(file_point, file_comma);
  if (column.bare_hundreds) return Mark::none;
  // Semicolons are the separator of the countries that write a decimal comma.
  return ambiguous == (separator == ';' ? Mark::comma : Mark::point) ? ambiguous : Mark::none;
}

/// These rows were read with their mark as the decimal one, but it groups thousands.
void read_as_thousands(Record& record, Column& column, const std::vector<bool>& rows, const TextCell& example) {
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

void resolve_decimal_marks(RawTable& table, const std::vector<NumberFormats>& columns, char separator,
                           const FileOptions& options) {
  const Mark stated = options.decimal == DecimalMark::comma ? Mark::comma : Mark::point;
  const auto anywhere = [&](Mark mark) { return std::ranges::any_of(columns, [&](auto& c) { return c.has(mark); }); };
  const bool file_point = anywhere(Mark::point);
  const bool file_comma = anywhere(Mark::comma);
  bool commas = file_comma;

  for (std::size_t c = 0; c < columns.size(); ++c) {
    const NumberFormats& formats = columns[c];
    Column& column = table.record.columns[c];
    const auto set_fault = [&](Mark mark, std::string_view problem) {
      const TextCell& cell = formats.example(mark);
      column.fault = fmt::format("{}: '{}' in column {} {}", table.place(cell.row), cell.text, column.name, problem);
    };
    const Mark mark = options.decimal ? stated : decimal_mark(formats, file_point, file_comma, separator);
    const Mark other = mark == Mark::point ? Mark::comma : Mark::point;
    if (mark == Mark::none) {
      for (const Mark ambiguous : {Mark::ambiguous_point, Mark::ambiguous_comma}) {
        if (formats.has(ambiguous))
          set_fault(ambiguous,
                    "may have a decimal mark or a thousands separator; add --decimal point or --decimal comma");
      }
    } else if (formats.has(other)) {
      set_fault(other, "does not have the decimal mark that --decimal names");
    } else {
      const Mark grouping = mark == Mark::point ? Mark::ambiguous_comma : Mark::ambiguous_point;
      read_as_thousands(table.record, column,
                        mark == Mark::point ? formats.ambiguous_comma_rows : formats.ambiguous_point_rows,
                        formats.example(grouping));
      commas = commas || mark == Mark::comma;
    }
    if (formats.percents > 0 && formats.percents < formats.numbers) {
      column.fault = fmt::format("{}: only some numbers in column {} have a percent sign; write them all one way",
                                 table.record.source, column.name);
    }
    if (formats.percents > 0 && column.unit.empty()) column.unit = "%";
  }
  if (commas) table.record.notes.emplace_back("Numbers have a decimal comma.");
}

}  // namespace pf
