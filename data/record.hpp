#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/value.hpp"
#include "data/series.hpp"

namespace pf {

struct Column {
  std::string name;
  std::string unit;
  std::vector<double> values;  ///< NaN where a value is missing
  Names labels;                ///< when not empty, `values` index these texts, and a CSV shows the texts
  std::string fault;           ///< why the column cannot serve as a signal; an error only if it is chosen
  std::size_t padding = 0;     ///< missing values added at the end to match the longest variable of the file
};

/// Something that was changed or assumed to make data usable. Every one is shown to the user.
struct Repair {
  std::string what;    ///< such as "missing inputs held at their last value"
  std::string column;  ///< empty when it concerns whole rows
  std::size_t count = 0;
  std::vector<std::size_t> rows;  ///< the first few places, for plots
};

/// The contents of one data file: named columns of equal length, in one or more experiments.
struct Record {
  std::string source;  ///< the file, for messages
  std::vector<Column> columns;
  std::vector<std::size_t> experiment_starts{0};  ///< the first row of each
  std::optional<double> sample_time;
  std::string time_unit;
  bool steady = false;  ///< each row is a steady state of its own
  Value recipe;         ///< how generated data were made
  std::vector<Repair> repairs;
  std::optional<std::size_t> time_column;  ///< set by the reader; its values are in `time_unit`
  std::optional<double> time_origin;       ///< for dates: the seconds from 1970 to the time column's zero
  Names notes;                             ///< how the file was understood
  /// Where each row of the file went, when rows were sorted, merged or filled in; otherwise empty.
  std::vector<std::size_t> file_rows;

  [[nodiscard]] std::size_t rows() const { return columns.empty() ? 0 : columns.front().values.size(); }
  [[nodiscard]] Names names() const {
    Names all;
    for (const auto& column : columns) all.push_back(column.name);
    return all;
  }
};

}  // namespace pf
