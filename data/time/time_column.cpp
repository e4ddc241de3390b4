#include "data/time/time_column.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/unicode.hpp"
#include "data/columns.hpp"
#include "data/rows.hpp"
#include "data/time/dates.hpp"
#include "data/time/duration.hpp"

namespace pf {
namespace {

/// About this many cells, spread over a column, decide whether it holds time stamps.
constexpr std::size_t stamps_tried = 50;
/// A clock goes one way, but for restarts and stray rows in at most one of so many steps.
constexpr std::size_t steps_per_reversal = 5;
/// A heading that is only a unit, as "hours" is, needs this many letters, since "s", "h" and "min" name other things
/// too.
constexpr std::size_t shortest_unit_heading = 4;
/// A time within this share of --since or --until differs from it only by rounding.
constexpr double bound_tolerance = 1e-12;
/// Times from dates are rounded to nanoseconds, which removes the noise of the subtraction.
constexpr double ticks_a_second = 1e9;

enum class StampKind : std::uint8_t { none, dates, clocks, both };

/// A column holds stamps if most of its cells are text, and most of those that are tried read as stamps.
StampKind stamp_kind(const RawTable& table, std::size_t column) {
  const TextCells& cells = table.text_cells[column];
  if (2 * cells.size() <= table.record.rows()) return StampKind::none;
  std::size_t tried = 0;
  std::size_t read = 0;
  bool dates = false;
  bool clocks = false;
  for (std::size_t i = 0; i < cells.size(); i += cells.size() / stamps_tried + 1, ++tried) {
    const auto stamp = read_stamp(cells[i].text);
    if (!stamp) continue;
    ++read;
    dates = dates || stamp->form != Stamp::Form::clock;
    clocks = clocks || stamp->seconds > 0 || stamp->form == Stamp::Form::clock;
  }
  return 2 * read <= tried ? StampKind::none : !clocks ? StampKind::dates : dates ? StampKind::both : StampKind::clocks;
}

std::optional<std::size_t> first_column_of(const RawTable& table, StampKind kind) {
  for (std::size_t c = 0; c < table.text_cells.size(); ++c) {
    if (stamp_kind(table, c) == kind) return c;
  }
  return std::nullopt;
}

/// Some historians give each tag its own time column, and one of those cannot serve for all. Two such columns side by
/// side are harmless: they are one time in two zones, or a start and an end.
void refuse_several_clocks(const RawTable& table, std::size_t first) {
  for (std::size_t c = first + 2; c + 1 < table.text_cells.size(); ++c) {
    if (stamp_kind(table, c) != StampKind::both || stamp_kind(table, c - 1) != StampKind::none) continue;
    if (std::ranges::equal(table.text_cells[c], table.text_cells[first], {}, &TextCell::text, &TextCell::text))
      continue;
    throw InputError(
        "{}: columns {} and {} hold different times. If one is right for all columns, name it with --time; "
        "otherwise export the tags on common times, or as a long table",
        table.record.source, first + 1, c + 1);
  }
}

/// A name without the unit at its end: "t_h", "Time in s", "time/min".
Label time_label(const Column& column) {
  std::string name = folded(column.name);
  std::ranges::replace_if(name, [](char letter) { return letter == '_' || letter == '/' || letter == '.'; }, ' ');
  name = replaced(name, " in ", " ");
  const std::size_t last = name.rfind(' ') + 1;
  if (!seconds_in(name.substr(last))) return {name, column.unit};
  return {std::string(trim(name.substr(0, last))), name.substr(last)};
}

/// Whether a column of numbers is the time. `t` may be a temperature and `hours` a meter, so with such a name the
/// values must also run one way.
bool is_numeric_time(const RawTable& table, std::size_t index) {
  const Column& column = table.record.columns[index];
  const Label label = time_label(column);
  const bool certain = is_among(label.name,
                                "time|timestamp|time stamp|datetime|date time|date|elapsed|elapsed time|zeit|"
                                "zeitstempel|datum|tiempo|czas|tijd|время|时间|時間|時刻|시간|epoch|unix time");
  // T and Tout are more often temperatures; Simulink's clock is `tout`.
  const bool short_name = is_among(label.name, "t|tout") && (column.name[0] == 't' || !column.unit.empty());
  const bool named = short_name || is_among(label.name, "temps|tempo|tid");
  const bool possible = (named && (label.unit.empty() || seconds_in(label.unit))) ||
                        (label.name.empty() && label.unit.size() >= shortest_unit_heading);
  if ((!certain && !possible) || column.padding > 0) return false;
  std::size_t rises = 0;
  std::size_t falls = 0;
  std::size_t known = 0;
  double previous = missing;
  for (const double value : column.values) {
    if (std::isnan(value)) continue;
    ++known;
    rises += value > previous ? 1 : 0;
    falls += value < previous ? 1 : 0;
    previous = value;
  }
  if (2 * known <= column.values.size()) return false;
  return certain || (known > 1 && rises + falls > 0 && steps_per_reversal * std::min(rises, falls) <= rises + falls);
}

/// -1, 0 or 1 as a row lies before, at or after a bound of the range.
std::vector<int> compare_with(const Located<std::string>& bound, const Record& record,
                              const std::optional<Instants>& instants) {
  const std::vector<double>* times = &record.columns[*record.time_column].values;
  double limit = 0;
  if (const auto duration = read_duration(*bound)) {
    if (!duration->unit.empty() && !seconds_in(record.time_unit))
      bound.fail("the data's time has no unit; give a bare number, or add --time-unit");
    limit = duration->in(record.time_unit);
  } else {
    const auto stamp = read_stamp(*bound);
    if (!stamp || (stamp->form != Stamp::Form::date && stamp->form != Stamp::Form::clock)) {
      bound.fail(fmt::format("expected a time such as 600, 10min or 2024-03-14T09:00, found '{}'", *bound));
    }
    const bool dated = stamp->form == Stamp::Form::date;
    if (!instants || (dated && !instants->day)) {
      bound.fail(
          fmt::format("the time of {} does not tell the date; give a number, or see --date-order", record.source));
    }
    limit = (dated ? *stamp->days(DateOrder::ymd) - *instants->day : 0) * seconds_a_day + stamp->seconds -
            stamp->offset.value_or(0);
    times = stamp->offset ? &instants->corrected : &instants->wall;
  }
  const double slack = bound_tolerance * std::abs(limit);
  std::vector<int> sides;
  for (const double time : *times) sides.push_back(time < limit - slack ? -1 : time > limit + slack ? 1 : 0);
  return sides;
}

void keep_range(RawTable& table, const std::optional<Instants>& instants, const FileOptions& options) {
  const auto& since = options.since;
  const auto& until = options.until;
  const Record& record = table.record;
  const auto& times = record.columns[*record.time_column].values;
  const auto from = since ? compare_with(since, record, instants) : std::vector<int>(times.size());
  const auto to = until ? compare_with(until, record, instants) : std::vector<int>(times.size());
  RowList rows;
  for (std::size_t row = 0; row < times.size(); ++row) {
    if (!std::isfinite(times[row])) {
      count_repair(table.record.repairs, "rows without a time left out");
    } else if (from[row] >= 0 && to[row] <= 0) {
      rows.push_back(row);
    }
  }
  if (rows.empty()) {
    throw InputError("{} has no rows {}", record.source,
                     since || until ? "in the range of --since and --until" : "with a time; see --time");
  }
  if (rows.size() < times.size()) table.keep_rows(rows);
}

/// Makes the time column the seconds since the earliest instant.
void store_instants(Record& record, const Instants& instants) {
  std::size_t first = 0;
  for (std::size_t row = 0; row < instants.wall.size(); ++row) {
    if (instants.corrected[row] < instants.corrected[first] || std::isnan(instants.corrected[first])) first = row;
  }
  Column& column = record.columns[*record.time_column];
  column.values = instants.corrected;
  for (double& time : column.values)
    time = std::round((time - instants.corrected[first]) * ticks_a_second) / ticks_a_second;
  column.fault.clear();
  record.time_unit = "s";
  if (instants.day) record.time_origin = *instants.day * seconds_a_day + instants.wall[first];
}

}  // namespace

std::optional<std::size_t> find_time_column(const RawTable& table, const FileOptions& options) {
  if (const auto& given = options.time) {
    if (*given == "none") return std::nullopt;
    return require_column(table.record, Value(*given).set_origin(given.origin()));
  }
  if (const auto column = first_column_of(table, StampKind::both)) {
    refuse_several_clocks(table, *column);
    return column;
  }
  if (const auto column = first_column_of(table, StampKind::clocks)) return column;
  for (std::size_t c = 0; c < table.text_cells.size(); ++c) {
    if (is_numeric_time(table, c)) return c;
  }
  return first_column_of(table, StampKind::dates);
}

void read_time_column(RawTable& table, const RowList& series, const FileOptions& options) {
  Record& record = table.record;
  const std::size_t index = *record.time_column;
  Column& column = record.columns[index];
  const std::string own_unit = time_label(column).unit;
  if (options.time_unit || (record.time_unit.empty() && seconds_in(own_unit))) {
    record.time_unit = options.time_unit.value_or(own_unit);
  }
  std::optional<Instants> instants;
  if (const StampKind kind = stamp_kind(table, index); kind != StampKind::none) {
    const auto dates = kind == StampKind::clocks ? first_column_of(table, StampKind::dates) : std::nullopt;
    const auto clocks = kind == StampKind::dates ? first_column_of(table, StampKind::clocks) : std::nullopt;
    instants = read_dates(table, dates.value_or(index), dates ? index : clocks, series, options);
    if (instants->order && instants->order != DateOrder::ymd) {
      record.notes.push_back(
          fmt::format("Dates have the {} first.", instants->order == DateOrder::dmy ? "day" : "month"));
    }
  } else if (!column.fault.empty()) {
    throw InputError("{}", column.fault);
  } else if (record.time_unit.empty()) {
    instants = read_numeric_dates(table, index, series, options);
  }
  if (instants) store_instants(record, *instants);
  table.text_cells[index].clear();
  column.unit = record.time_unit;
  keep_range(table, instants, options);
}

}  // namespace pf
