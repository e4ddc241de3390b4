#pragma once

#include <algorithm>

#include "data/record.hpp"
#include "data/rows.hpp"

namespace pf {

/// The column that tells the experiments of a table apart.
constexpr const char* experiment_column = "experiment";

/// That column, numbered from 1. Nothing when the record has it already, or is one experiment.
inline std::optional<Column> experiment_numbers(const Record& record) {
  if (record.experiment_starts.size() < 2 || std::ranges::count(record.columns, experiment_column, &Column::name) > 0)
    return std::nullopt;
  Column numbers{.name = experiment_column};
  double number = 0;
  for (const auto experiment : experiments_of(record)) numbers.values.resize(experiment.end, ++number);
  return numbers;
}

}  // namespace pf
