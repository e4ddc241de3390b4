#include "data/join.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "core/error.hpp"
#include "data/experiment_column.hpp"
#include "data/raw_table.hpp"
#include "data/rows.hpp"
#include "data/time/alignment.hpp"
#include "data/time/clock.hpp"
#include "data/time/sampling.hpp"
#include "data/units.hpp"

namespace pf {
namespace {

std::vector<double>& times_of(Record& record) { return record.columns[*record.time_column].values; }

const char* kind_of_time(const Record& record) {
  return record.time_origin ? "dates" : record.clock.empty() ? "plain numbers" : "times of day";
}

void require_alike_times(const std::vector<Record>& records) {
  for (const Record& record : records) {
    if (!record.time_column)
      throw InputError("{} has no time column, so it cannot be joined with the other files; name it with --time",
                       record.source);
    if (std::string_view(kind_of_time(record)) == kind_of_time(records[0])) continue;
    throw InputError("{} and {} cannot be joined on time, since one has {} and the other {}; see --date-order",
                     records[0].source, record.source, kind_of_time(records[0]), kind_of_time(record));
  }
}

/// Gives a record the time of `joined`, and lends that what it knows of later settings of the clock.
void convert_times(Record& record, Record& joined) {
  auto& times = times_of(record);
  if (joined.clock.empty()) {
    if (seconds_in(record.time_unit).has_value() != seconds_in(joined.time_unit).has_value())
      joined.warnings.push_back(fmt::format(
          "{}: only some files give the unit of their time, and it was taken for that of all", joined.source));
    const double scale = convert_time(1, record.time_unit, joined.time_unit);
    for (double& time : times) time *= scale;
    return;
  }
  const ClockSetting own = record.clock[0];
  const ClockSetting first = joined.clock[0];
  if (own.zone.has_value() != first.zone.has_value())
    joined.warnings.push_back(
        fmt::format("{}: only some files give their time zone, and all clocks were taken to be alike; see --timezone",
                    joined.source));
  const double shift = own.zone && first.zone ? (own.origin - *own.zone) - (first.origin - *first.zone)
                                              : time_of_reading(joined.clock, own.origin);
  for (double& time : times) time += std::round(shift * 1e6) / 1e6;  // stamps are exact to a microsecond
  for (std::size_t i = 1; i < record.clock.size() && own.zone == setting_at(joined.clock, shift).zone; ++i) {
    const ClockSetting later{record.clock[i].from + shift, record.clock[i].origin - shift, record.clock[i].zone};
    if (std::abs(later.origin - joined.clock.back().origin) > 1) joined.clock.push_back(later);
  }
  std::ranges::stable_sort(joined.clock, {}, &ClockSetting::from);
}

/// A file whose tags are never known together with the others is more likely a slip than a part of the record.
void require_overlap(std::vector<Record>& records) {
  std::vector<std::ranges::min_max_result<double>> spans;
  for (Record& record : records) spans.push_back(std::ranges::minmax(times_of(record)));
  for (std::size_t a = 0; a < records.size(); ++a) {
    bool alone = true;
    std::optional<std::size_t> unlike;
    for (std::size_t b = 0; b < records.size(); ++b) {
      if (records[a].names() == records[b].names()) continue;
      unlike = b;
      alone = alone && (spans[a].max < spans[b].min || spans[b].max < spans[a].min);
    }
    if (alone && unlike)
      throw InputError(
          "{} and {} have different columns and no time in common, so they can be neither experiments nor joined",
          records[a].source, records[*unlike].source);
  }
}

/// Values of one name, from all the files.
struct Gathered {
  Column column;
  std::map<std::string, double> labels;
  std::vector<double> values;
  Names sources;
};

void add_values(Gathered& tag, const Column& column, const Record& record, Record& joined) {
  if (tag.sources.empty()) tag.column = {.name = column.name, .unit = column.unit, .aliases = column.aliases};
  const auto note = [&](std::string& known, const std::string& text) { known = known.empty() ? text : known; };
  if (!tag.sources.empty() && tag.labels.empty() != column.labels.empty())
    note(tag.column.fault, fmt::format("{}: column {} holds text in only some files", joined.source, column.name));
  if (units_differ(column.unit, tag.column.unit))
    note(tag.column.doubt, fmt::format("{}: column {} is in {} and in {}, and was not converted", joined.source,
                                       column.name, tag.column.unit, column.unit));
  note(tag.column.fault, column.fault);
  note(tag.column.doubt, column.doubt);
  tag.sources.push_back(record.source);
  std::vector<double> indices;
  for (const auto& label : column.labels) {
    const auto [entry, added] = tag.labels.try_emplace(label, static_cast<double>(tag.labels.size()));
    if (added) tag.column.labels.push_back(label);
    indices.push_back(entry->second);
  }
  for (const double value : column.values)
    tag.values.push_back(indices.empty() || std::isnan(value) ? value : indices[static_cast<std::size_t>(value)]);
}

}  // namespace

Record join_on_time(std::vector<Record> records, const ReadingOptions& options) {
  if (records.size() == 1) return std::move(records[0]);
  require_alike_times(records);
  const Record& earliest = *std::ranges::min_element(records, {}, [](const Record& record) {
    return record.clock.empty() ? (seconds_in(record.time_unit) ? 0 : 1)
                                : record.clock[0].origin - record.clock[0].zone.value_or(0);
  });
  Record joined{
      .time_unit = earliest.time_unit, .time_column = 0, .time_origin = earliest.time_origin, .clock = earliest.clock};
  joined.columns.push_back({earliest.columns[*earliest.time_column].name, joined.time_unit});
  for (const Record& record : records) joined.source += (joined.source.empty() ? "" : " + ") + record.source;
  for (Record& record : records) convert_times(record, joined);
  require_overlap(records);

  // Each tag is a series. Those that share their files share their times too, but there are seldom many.
  std::vector<Gathered> tags;
  std::vector<std::vector<double>> tag_times;
  for (Record& record : records) {
    for (std::size_t c = 0; c < record.columns.size(); ++c) {
      const Column& column = record.columns[c];
      if (c == record.time_column || column.name == experiment_column) continue;
      const auto known = std::ranges::find_if(tags, [&](const Gathered& tag) {
        return tag.column.name == column.name && tag.sources.back() != record.source;
      });
      const auto index = static_cast<std::size_t>(known - tags.begin());
      tags.resize(std::max(tags.size(), index + 1));
      tag_times.resize(tags.size());
      add_values(tags[index], column, record, joined);
      std::ranges::copy(times_of(record), std::back_inserter(tag_times[index]));
      // The empty rows between a tag's own times say nothing, whereas a missing value ends the one before it.
      for (std::size_t k = 0, at = tag_times[index].size() - record.rows();
           k < record.rows() && column.longest_hold > 0; ++k) {
        if (std::isnan(column.values[k])) tag_times[index][at + k] = missing;
      }
      tags[index].column.longest_hold = std::max(tags[index].column.longest_hold,
                                                 convert_time(column.longest_hold, record.time_unit, joined.time_unit));
    }
    move_repairs(record.repairs, {});
    for (const Repair& repair : record.repairs)
      count_repair(joined.repairs, repair.what, repair.column, no_row, repair.count);
    std::ranges::copy(record.warnings, std::back_inserter(joined.warnings));
    std::ranges::copy(record.unreadable, std::back_inserter(joined.unreadable));
  }
  if (tags.empty()) throw InputError("{} have no columns but their times", joined.source);
  std::vector<double> times;
  RowList series;
  RowList starts;
  for (std::size_t t = 0; t < tags.size(); ++t) {
    starts.push_back(times.size());
    for (const double time : std::exchange(tag_times[t], {})) {
      times.push_back(time);
      series.push_back(std::isnan(time) ? no_row : t);
    }
  }
  const Alignment alignment(std::move(times), series, tags.size(), !options.columns.resample);
  check_table_size(joined.source, alignment.times().size(), tags.size() + 1);
  joined.columns[0].values = alignment.times();
  for (std::size_t t = 0; t < tags.size(); ++t) {
    Column& column = tags[t].column;
    const bool sound = column.fault.empty();
    const double own_hold = column.longest_hold;
    alignment.fill(column, t, [&](std::size_t i) { return tags[t].values[i - starts[t]]; }, joined);
    if (own_hold > 0) column.longest_hold = std::min(column.longest_hold, own_hold);
    if (sound && !column.fault.empty() && tags[t].sources.size() > 1)
      column.fault = fmt::format(
          "{} have different values of {} at the same times, so they cannot be joined; and as experiments each would "
          "need all the signals",
          join(tags[t].sources, " and "), column.name);
    joined.columns.push_back(std::move(column));
  }
  joined.notes.push_back(fmt::format("The {} files are joined on time.", records.size()));
  count_repair(joined.repairs, "files joined on time", "", no_row, records.size());
  if (!options.independent_rows) regularise_sampling(joined, options.columns);
  return joined;
}

}  // namespace pf
