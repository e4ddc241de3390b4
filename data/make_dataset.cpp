#include "data/make_dataset.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "data/bad_rows.hpp"
#include "data/columns.hpp"
#include "data/input_gaps.hpp"
#include "data/omissions.hpp"
#include "data/rows.hpp"
#include "data/time/duration.hpp"
#include "data/time/resample.hpp"
#include "data/timeline.hpp"
#include "data/units.hpp"

namespace pf {
namespace {

/// The inputs, the disturbances and then the outputs.
struct Signals {
  Names names;
  std::size_t inputs = 0;
  std::vector<double> defaults;  ///< NaN for none
};

Signals signals_of(const Selection& selection) {
  Signals signals{.names = selection.inputs, .defaults = selection.absent_inputs};
  signals.names.insert(signals.names.end(), selection.disturbances.begin(), selection.disturbances.end());
  signals.inputs = signals.names.size();
  signals.names.insert(signals.names.end(), selection.outputs.begin(), selection.outputs.end());
  signals.defaults.resize(signals.inputs, missing);
  signals.defaults.resize(signals.names.size(), missing);
  return signals;
}

/// --map may be written either way round, as long as one side is a signal.
Names column_names(const Signals& signals, const ByName<std::string>& map) {
  Names names = signals.names;
  for (const auto& [key, value, origin] : map) {
    const bool forward = std::ranges::count(signals.names, key) > 0;
    const auto signal = std::ranges::find(signals.names, forward ? key : value);
    if (signal == signals.names.end())
      fail_at(origin, fmt::format("'{}' is no input or output; {}", key, suggest(key, signals.names)));
    names[static_cast<std::size_t>(signal - signals.names.begin())] = forward ? value : key;
  }
  return names;
}

bool is_optional(const Signals& signals, const Names& columns, std::size_t i, bool outputs_optional) {
  return columns[i] == signals.names[i] && (i < signals.inputs ? !std::isnan(signals.defaults[i]) : outputs_optional);
}

struct ChosenColumns {
  Record record;   ///< with a column for each signal, in their order and under their names, and then its time
  Names headings;  ///< what the file calls the signals
};

ChosenColumns choose_columns(const Record& record, const Signals& signals, bool outputs_optional,
                             const ByName<std::string>& map) {
  Record chosen{.source = record.source,
                .experiment_starts = record.experiment_starts,
                .sample_time = record.sample_time,
                .time_unit = record.time_unit,
                .steady = record.steady,
                .time_origin = record.time_origin,
                .row_numbers = record.row_numbers,
                .clock = record.clock,
                .warnings = record.warnings};
  for (const auto& repair : record.repairs) {
    if (repair.column.empty()) chosen.repairs.push_back(repair);
  }
  const Names names = column_names(signals, map);
  Names headings = names;
  std::vector<std::size_t> used;
  std::vector<std::size_t> sources(names.size(), no_row);
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::string& name = signals.names[i];
    const auto index = find_column(record, names[i], names);
    if (!index) {
      if (!is_optional(signals, names, i, outputs_optional))
        refuse_column(record, names[i], fmt::format(". To read it from another column, add --map {}=COLUMN", name));
      chosen.columns.push_back({.name = name, .values = std::vector<double>(record.rows(), signals.defaults[i])});
      if (i < signals.inputs)
        count_repair(chosen.repairs, fmt::format("rows set to {}, as there is no such column", signals.defaults[i]),
                     name, no_row, record.rows());
      continue;
    }
    const Column& column = record.columns[*index];
    if (!column.fault.empty() && index != record.time_column) throw InputError("{}", column.fault);
    if (std::ranges::count(used, *index) > 0)
      throw InputError("{}: the column {} is chosen twice", record.source, column.name);
    if (!used.empty() && column.padding != record.columns[used[0]].padding) {
      throw InputError("{}: {} has {} values but {} has {}; choose variables of one length, or cut them with --rows",
                       record.source, column.name, record.rows() - column.padding, record.columns[used[0]].name,
                       record.rows() - record.columns[used[0]].padding);
    }
    const bool empty = std::ranges::all_of(column.values, [](double value) { return std::isnan(value); });
    if (empty && (i < signals.inputs || !outputs_optional))
      throw InputError("{}: the column {} has no values", record.source, column.name);
    used.push_back(*index);
    sources[i] = *index;
    headings[i] = column.name;
    if (!column.doubt.empty()) chosen.warnings.push_back(column.doubt);
    const bool by_number = names[i] == name && parse_number(name);
    chosen.columns.push_back({.name = by_number ? column.name : name,
                              .unit = column.unit,
                              .values = column.values,
                              .longest_hold = column.longest_hold});
    for (const auto& repair : record.repairs) {
      if (repair.column == column.name) chosen.repairs.emplace_back(repair).column = chosen.columns.back().name;
    }
  }
  if (record.time_column) {
    chosen.time_column = chosen.columns.size();
    chosen.columns.push_back(record.columns[*record.time_column]);
  }
  if (chosen.columns.empty()) chosen.columns.push_back({.values = std::vector<double>(record.rows())});
  for (auto& column : chosen.columns)
    column.values.resize(record.rows() - (used.empty() ? 0 : record.columns[used[0]].padding));
  std::erase_if(chosen.experiment_starts, [&](std::size_t row) { return row >= chosen.rows(); });
  for (const Omission& omission : record.omissions) {
    if (omission.before <= chosen.rows()) chosen.omissions.push_back(with_columns(omission, sources));
  }
  return {std::move(chosen), std::move(headings)};
}

/// If only one of the two sample times has a unit, the other is taken to have the same.
void match_sample_time(Dataset& data, const Record& record, const std::string& owner) {
  if (!record.sample_time || record.steady) return;
  if (!data.sample_time) {
    data.sample_time = record.sample_time;
    data.time_unit = record.time_unit;
  }
  const double step = convert_time(*record.sample_time, record.time_unit, data.time_unit);
  if (std::abs(step - *data.sample_time) <= sample_time_tolerance * *data.sample_time) return;
  const std::string unit = seconds_in(data.time_unit) ? data.time_unit : "";
  throw InputError("{} has a sample time of {}, but {} has {}. Add --resample {}{} to convert the data{}",
                   record.source, Duration{*record.sample_time, record.time_unit}.text(), owner,
                   Duration{*data.sample_time, data.time_unit}.text(), *data.sample_time, unit,
                   record.time_unit.empty()
                       ? ", --time-unit if their time is in another unit, or --time none if it only counts rows"
                       : "");
}

void warn_of_other_units(Dataset& data, const Record& record, const Selection& selection) {
  for (const Label& wanted : selection.units) {
    const auto column = std::ranges::find(record.columns, wanted.name, &Column::name);
    if (column == record.columns.end() || !units_differ(column->unit, wanted.unit)) continue;
    data.warnings.push_back(fmt::format("{} has {} in {}, but {} has it in {}; it was not converted.", record.source,
                                        wanted.name, column->unit, selection.owner_of_units, wanted.unit));
  }
}

void match_units(Dataset& data, const Record& record, std::vector<Label>& labels, std::size_t first,
                 std::size_t count) {
  labels.resize(count);
  for (std::size_t i = 0; i < count; ++i) {
    const Column& column = record.columns[first + i];
    if (labels[i].name.empty()) labels[i].name = column.name;
    if (labels[i].unit.empty()) labels[i].unit = column.unit;
    if (units_differ(column.unit, labels[i].unit)) {
      count_repair(data.repairs, fmt::format("values in {} taken, unconverted, as {}", column.unit, labels[i].unit),
                   labels[i].name, no_row, record.rows());
      data.warnings.push_back(fmt::format("{} has {} in {}, but an earlier file has it in {}; it was not converted.",
                                          record.source, labels[i].name, column.unit, labels[i].unit));
    }
  }
}

Series series_of(const Record& record, std::size_t first, std::size_t count) {
  Series series(record.rows(), count);
  for (std::size_t k = 0; k < series.rows(); ++k) {
    for (std::size_t i = 0; i < count; ++i) series(k, i) = record.columns[first + i].values[k];
  }
  return series;
}

}  // namespace

std::optional<std::string> lacking_column(const Record& record, const Selection& selection,
                                          const ByName<std::string>& map) {
  const Signals signals = signals_of(selection);
  const Names names = column_names(signals, map);
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (!is_optional(signals, names, i, selection.outputs_optional) && !find_column(record, names[i], names))
      return names[i];
  }
  return std::nullopt;
}

Dataset make_dataset(const std::vector<Record>& records, const Selection& selection, const ReadingOptions& options,
                     Screening* screening) {
  const Signals signals = signals_of(selection);
  const std::size_t outputs = selection.outputs.size();
  Dataset data{.disturbances = selection.disturbances.size(),
               .sample_time = selection.sample_time,
               .time_unit = selection.time_unit,
               .steady = std::ranges::all_of(records, &Record::steady)};
  for (const auto& original : records) {
    auto [record, headings] = choose_columns(original, signals, selection.outputs_optional, options.columns.map);
    const bool independent = record.steady || options.independent_rows;
    if (record.time_column && !independent && !record.columns.back().fault.empty())
      throw InputError("{}", record.columns.back().fault);
    if (screening != nullptr) screen_signals(*screening, record, headings, signals.inputs, independent);
    if (!independent) carry_over_omissions(record, signals.inputs);
    for (const auto& warning : record.warnings) {
      if (std::ranges::count(data.warnings, warning + ".") == 0) data.warnings.push_back(warning + ".");
    }
    if (options.columns.resample) {
      std::vector<bool> held(signals.inputs, true);
      held.resize(record.columns.size());
      if (record.time_unit.empty() && !options.columns.resample->unit.empty()) record.time_unit = selection.time_unit;
      record = resampled(record, held, options);
    }
    if (!independent) match_sample_time(data, record, selection.sample_time ? "the model" : data.source);
    data.source += (data.source.empty() ? "" : ", ") + record.source;
    warn_of_other_units(data, record, selection);
    match_units(data, record, data.inputs, 0, signals.inputs);
    match_units(data, record, data.outputs, signals.inputs, outputs);
    append_without_gaps(data, record,
                        {series_of(record, 0, signals.inputs), series_of(record, signals.inputs, outputs)},
                        {longest_gap(options.columns.max_gap, data.sample_time, data.time_unit), independent,
                         selection.outputs_optional, !options.columns.max_gap});
  }
  return data;
}

}  // namespace pf
