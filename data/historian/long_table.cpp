#include "data/historian/long_table.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/unicode.hpp"
#include "data/columns.hpp"
#include "data/headings.hpp"
#include "data/historian/quality.hpp"
#include "data/historian/tags.hpp"
#include "data/rows.hpp"
#include "data/time/alignment.hpp"
#include "data/time/read_time.hpp"
#include "data/time/time_column.hpp"
#include "data/time/time_parts.hpp"
#include "data/units.hpp"

namespace pf {
namespace {

/// Moves the cells of a spare column into the empty cells of the values.
void take_spare(RawTable& table, std::size_t value, std::size_t spare) {
  auto& numbers = table.record.columns[value].values;
  TextCells& texts = table.text_cells[value];
  std::vector<bool> empty;
  for (const double number : numbers) empty.push_back(std::isnan(number));
  // A database writes NULL into the columns of the other types.
  std::erase_if(texts, [](const TextCell& cell) { return folded(cell.text) == "null"; });
  for (const TextCell& cell : texts) empty[cell.row] = false;
  for (std::size_t row = 0; row < numbers.size(); ++row) {
    if (empty[row]) numbers[row] = table.record.columns[spare].values[row];
  }
  std::ranges::copy_if(table.text_cells[spare], std::back_inserter(texts),
                       [&](const TextCell& cell) { return empty[cell.row]; });
  std::ranges::sort(texts, {}, &TextCell::row);
}

/// Says which columns of numbers have no place in the wide table, and warns of one that may be a quality.
void report_unused_columns(RawTable& table, const LongForm& form, const FileOptions& options) {
  Record& record = table.record;
  Names unused;
  for (std::size_t c = 0; c < record.columns.size(); ++c) {
    const Column& column = record.columns[c];
    const auto is_in = [&](const RowList* list) { return std::ranges::count(*list, c) > 0; };
    if (std::ranges::any_of(std::array{&form.keys, &form.values, &form.spares, &form.qualities}, is_in) ||
        c == record.time_column || tag_of_time(column.name) || names_milliseconds(column))
      continue;
    const auto first = std::ranges::find_if(column.values, [](double value) { return !std::isnan(value); });
    if (std::none_of(first, column.values.end(), [&](double value) { return std::abs(value - *first) > 0; })) continue;
    unused.push_back(column.name);
    if (form.qualities.empty() && !options.long_table && quality_heading(column.name).word != QualityWord::none) {
      record.warnings.push_back(fmt::format(
          "{}: column {} may be a quality, and was not used as one. If it is, add --long '{},{},{}' and --good-quality",
          record.source, column.name, record.columns[form.keys.back()].name, record.columns[form.values[0]].name,
          column.name));
    }
  }
  if (!unused.empty())
    record.notes.push_back(fmt::format("The numbers in {} are left out; --long none reads them.", join(unused, ", ")));
}

/// Gives a tag the unit of its rows, and a doubt if they have several.
void read_unit(Column& column, const Categories& units, const RowList& sources, const std::string& source) {
  std::size_t known = no_row;
  for (const std::size_t row : sources) {
    const std::size_t unit = row == no_row ? no_row : units.of_row[row];
    if (unit == no_row || unit == known) continue;
    const std::string name = bare_unit(units.names[unit]);
    if (known != no_row && units_differ(name, column.unit)) {
      column.doubt =
          fmt::format("{}: tag {} is in {} and in {}, and was not converted", source, column.name, column.unit, name);
    }
    column.unit = name;
    known = unit;
  }
}

/// "FC101" where a row has one value, and "R1.Flow" where it has several.
Column heading_of(const std::string& tag, const Column& values, bool alone) {
  if (!alone) return {.name = tag + "." + values.name, .unit = values.unit, .doubt = values.doubt};
  const Label label = split_heading(tag);
  return {.name = label.name, .unit = label.unit};
}

}  // namespace

void pivot(RawTable& table, const LongForm& form, const ReadingOptions& options) {
  Record& record = table.record;
  const bool alone = form.values.size() == 1;
  read_time_column(table, tags_of(table, form.keys).of_row, options.file);
  const auto& times = record.columns[*record.time_column].values;
  Categories tags = tags_of(table, form.keys);
  drop_marks_of_logger(tags);
  if (const std::string& fault = record.columns[form.values[0]].fault; alone && !fault.empty())
    throw InputError("{}", fault);
  if (tags.names.empty())
    throw InputError("{}: column {} names no tags", record.source, record.columns[form.keys.back()].name);
  check_table_size(record.source, 0, tags.names.size() * form.values.size());
  merge_spellings(tags, times, record.repairs);
  for (const std::size_t spare : form.spares) take_spare(table, form.values[0], spare);
  const auto units = form.unit ? std::optional(categories_of(table, *form.unit)) : std::nullopt;
  const auto bad = rows_of_bad_quality(table, form.qualities, options.file);
  report_unused_columns(table, form, options.file);

  const Alignment alignment(times, tags.of_row, tags.names.size(), !options.columns.resample);
  table.check_size(alignment.times().size(), tags.names.size() * form.values.size() + 1, " with a column for each tag");
  RawTable wide = table.with_times(alignment.times());
  const auto untagged = static_cast<std::size_t>(std::ranges::count(tags.of_row, no_row));
  if (untagged > 0) count_repair(wide.record.repairs, "rows without a tag left out", "", no_row, untagged);
  for (const std::size_t c : form.values) {
    TextCells texts = table.text_cells[c];
    std::erase_if(texts, [&](const TextCell& cell) { return bad[cell.row]; });
    const std::vector<double> known = values_or_states(record.columns[c].values, texts);
    for (std::size_t tag = 0; tag < tags.names.size(); ++tag) {
      Column column = heading_of(tags.names[tag], record.columns[c], alone);
      column.fault = record.columns[c].fault;
      const RowList sources =
          alignment.fill(column, tag, [&](std::size_t row) { return bad[row] ? missing : known[row]; }, wide.record);
      for (std::size_t row = 0; row < sources.size(); ++row) {
        if (sources[row] != no_row && bad[sources[row]])
          count_repair(wide.record.repairs, bad_quality_repair, column.name, row);
      }
      if (units) read_unit(column, *units, sources, record.source);
      wide.add_gathered(std::move(column), texts, sources, table.lines);
    }
  }
  wide.record.notes.push_back(
      alone ? fmt::format("It is a long table: {} values of {} {}, each of which becomes a column.",
                          record.rows() - untagged, tags.names.size(), tags.names.size() == 1 ? "tag" : "tags")
            : fmt::format("Each of the {} names in {} gets columns of its own; --long none keeps the rows as they are.",
                          tags.names.size(), record.columns[form.keys[0]].name));
  wide.storage = std::move(table.storage);
  table = std::move(wide);
}

}  // namespace pf
