#include "data/raw_table.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "data/columns.hpp"
#include "data/rows.hpp"

namespace pf {

std::string RawTable::place(std::size_t row) const {
  if (row < lines.size()) return fmt::format("{}:{}", record.source, lines[row]);
  return fmt::format("{}, row {}", record.source, row + 1);
}

void RawTable::add_variable(Column column, const Names& texts) {
  TextCells& cells = text_cells.emplace_back();
  for (const auto& text : texts) {
    const auto number = parse_number(text);
    if (!number && !trim(text).empty()) cells.push_back({column.values.size(), trim(storage.emplace_back(text))});
    column.values.push_back(number.value_or(missing));
  }
  check_table_size(record.source, column.values.size(), text_cells.size());
  record.columns.push_back(std::move(column));
}

void RawTable::add_matrix(const std::string& name, const std::string& unit, ConstSpan cells, std::size_t width,
                          bool by_columns) {
  if (cells.size() == 1) {
    record.notes.push_back(fmt::format("{} is the single number {}.", name, cells[0]));
    if (names_sample_time(name) && cells[0] > 0 && std::isfinite(cells[0])) record.sample_time = cells[0];
  }
  if (cells.size() < 2) return;
  const std::size_t height = cells.size() / width;
  const std::size_t count = std::min(height, width);
  for (std::size_t c = 0; c < count; ++c) {
    Column column{.name = count == 1 ? name : fmt::format("{}_{}", name, c + 1), .unit = unit};
    column.values.resize(cells.size() / count);
    for (std::size_t k = 0; k < column.values.size(); ++k) {
      column.values[k] =
          height > width || (height == width && !by_columns) ? cells[k * width + c] : cells[c * width + k];
    }
    add_variable(std::move(column));
  }
}

void RawTable::pad_variables() {
  std::size_t longest = 0;
  for (const auto& column : record.columns) longest = std::max(longest, column.values.size());
  check_table_size(record.source, longest, record.columns.size());
  for (auto& column : record.columns) {
    column.padding = longest - column.values.size();
    column.values.resize(longest, missing);
  }
}

void RawTable::keep_rows(const RowList& rows) {
  const auto position = [&](std::size_t row) {
    return static_cast<std::size_t>(std::ranges::lower_bound(rows, row) - rows.begin());
  };
  for (auto& cells : text_cells) {
    std::erase_if(cells, [&](const TextCell& cell) { return !std::ranges::binary_search(rows, cell.row); });
    for (auto& cell : cells) cell.row = position(cell.row);
  }
  for (auto& row : restarts) row = position(row);
  for (auto& row : record.experiment_starts) row = position(row);
  for (auto& column : record.columns) column.padding = rows.size() - position(column.values.size() - column.padding);
  RowList kept_lines;
  for (const std::size_t row : rows) kept_lines.push_back(lines.empty() ? 0 : lines[row]);
  if (!lines.empty()) lines = std::move(kept_lines);
  rearrange_rows(record, rows);
  record.file_rows.clear();  // from here on, the selected rows count as the whole file
}

void check_table_size(const std::string& source, std::size_t rows, std::size_t columns) {
  if (columns > limits::columns) throw InputError("{} is past the limit of {} columns", source, limits::columns);
  if (rows > limits::rows) throw InputError("{} is past the limit of {} rows", source, limits::rows);
  if (rows * columns > limits::cells) throw InputError("{} is past the limit of {} cells", source, limits::cells);
}

}  // namespace pf
