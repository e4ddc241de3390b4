#include "data/dataset.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"

namespace pf {
namespace {

Series take(const Record& record, const Names& names, const std::vector<double>& absent, bool optional,
            std::vector<Label>& labels) {
  Series series(record.rows(), names.size());
  labels.resize(names.size());
  for (std::size_t i = 0; i < names.size(); ++i) {
    const auto column = std::ranges::find(record.columns, names[i], &Column::name);
    const bool found = column != record.columns.end();
    const double fill = i < absent.size() ? absent[i] : missing;
    if (!found && std::isnan(fill) && !optional) throw InputError("{} has no column '{}'", record.source, names[i]);
    labels[i] = {names[i], found ? column->unit : ""};
    for (std::size_t k = 0; k < record.rows(); ++k) series(k, i) = found ? column->values[k] : fill;
  }
  return series;
}

}  // namespace

Dataset make_dataset(const std::vector<Record>& records, const Selection& selection, const Value&) {
  const Record& first = records.at(0);
  Dataset data{.source = first.source,
               .disturbances = selection.disturbances.size(),
               .sample_time = first.sample_time,
               .time_unit = first.time_unit,
               .steady = first.steady};
  Names inputs = selection.inputs;
  inputs.insert(inputs.end(), selection.disturbances.begin(), selection.disturbances.end());
  for (const auto& record : records) {
    const Experiment whole{take(record, inputs, selection.absent_inputs, false, data.inputs),
                           take(record, selection.outputs, {}, selection.outputs_optional, data.outputs)};
    const auto& starts = record.experiment_starts;
    for (std::size_t e = 0; e < starts.size(); ++e) {
      data.experiments.push_back(whole.slice(starts[e], e + 1 < starts.size() ? starts[e + 1] : record.rows()));
    }
  }
  return data;
}

}  // namespace pf
