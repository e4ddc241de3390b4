#include "data/text/data_start.hpp"

#include <algorithm>
#include <optional>

#include "core/error.hpp"
#include "data/text/separator.hpp"

namespace pf {
namespace {

/// An export's details, such as "Tags,3", take up to this many lines. More lines with numbers are data.
constexpr std::size_t most_detail_lines = 3;

/// Whether the line has values and no text in the columns of values.
bool is_clean_row(const TableShape& shape, const Line& line) {
  const CellCounts count = shape.count_cells(line);
  return !line.is_comment() && count.values > 0 && count.texts == 0 && (shape.spans_table(line) || shape.is_ragged());
}

/// Details of the export can pass for data. They show themselves by a header that follows when none came before.
std::optional<std::size_t> header_below_details(const TableShape& shape, std::size_t first) {
  const auto& lines = shape.lines();
  const auto is_header = [&](const Line& line) { return shape.names_every_column(line) && shape.is_mostly_text(line); };
  if (std::any_of(lines.begin(), lines.begin() + static_cast<std::ptrdiff_t>(first), is_header)) return std::nullopt;
  for (std::size_t i = first + 1; i <= first + most_detail_lines && i + 1 < lines.size(); ++i) {
    if (!lines[i].is_comment() && is_header(lines[i]) && shape.count_cells(lines[i]).values == 0) return i;
  }
  return std::nullopt;
}

std::size_t skip_comments(const std::vector<Line>& lines, std::size_t i) {
  while (lines[i].is_comment()) ++i;
  return i;
}

/// A line of dashes right under the header says that no column has a unit, so it is no row of missing values.
std::size_t row_below_header(const std::vector<Line>& lines, std::size_t header) {
  const std::size_t i = skip_comments(lines, header + 1);
  const auto is_dash = [](std::string_view cell) { return cell == "-"; };
  return i + 1 < lines.size() && std::ranges::all_of(lines[i].cells, is_dash) ? skip_comments(lines, i + 1) : i;
}

}  // namespace

std::size_t find_data_start(const TableShape& shape, std::size_t from, const std::string& source) {
  const auto& lines = shape.lines();
  std::size_t first = from;
  while (first < lines.size() && !is_clean_row(shape, lines[first])) ++first;
  if (first == lines.size()) {
    throw InputError(
        "{}: no line has a number in each column that holds numbers; if {} do not part the cells, say "
        "what does with --separator",
        source, describe_separator(shape.separator()));
  }
  if (from == 0) {
    if (const auto header = header_below_details(shape, first)) return find_data_start(shape, *header + 1, source);
  }

  // The lines between a header and the first clean row are data too, although they lack values.
  for (std::size_t i = first; i-- > from;) {
    if (lines[i].is_comment()) continue;
    if (shape.is_mostly_text(lines[i])) return shape.spans_table(lines[i]) ? row_below_header(lines, i) : first;
    if (i == from && from > 0) return from;
  }
  // Without a header, the data still include the rows just above that hold only marks of missing values.
  const auto is_row = [&](const Line& line) {
    return shape.spans_table(line) && !line.is_comment() && shape.count_cells(line).texts == 0;
  };
  while (first > from && is_row(lines[first - 1])) --first;
  return first;
}

}  // namespace pf
