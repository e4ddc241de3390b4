#include <algorithm>
#include <cmath>
#include <utility>

#include "cli/columns.hpp"
#include "cli/commands.hpp"
#include "core/error.hpp"
#include "data/make_dataset.hpp"
#include "data/record_file.hpp"
#include "model/equations/plant_file.hpp"
#include "model/simulate.hpp"
#include "report/data_sections.hpp"
#include "train/families/model_loading.hpp"

namespace pf::cli {
namespace {

/// The outputs, then those states that have a name of their own.
Record tabulate(const ModelInfo& info, const std::vector<Simulation>& runs) {
  Record record{.experiment_starts = {}};
  const auto add = [&](const Signal& signal, Series Simulation::* series, std::size_t index) {
    if (signal.name.empty() || std::ranges::count(record.columns, signal.name, &Column::name) > 0) return;
    Column& column = record.columns.emplace_back(signal.name, signal.unit);
    for (const auto& run : runs) std::ranges::copy((run.*series).column(index), std::back_inserter(column.values));
  };
  for (std::size_t i = 0; i < info.outputs.size(); ++i) add(info.outputs[i], &Simulation::outputs, i);
  for (std::size_t i = 0; i < info.states.size(); ++i) add(info.states[i], &Simulation::states, i);
  std::size_t row = 0;
  for (const auto& run : runs) record.experiment_starts.push_back(std::exchange(row, row + run.outputs.rows()));
  return record;
}

/// Gives the result the source's time, and its rows in the order of the file.
void align_with(const Record& source, Record& result) {
  if (source.rows() != result.rows()) return;  // resampled
  if (source.time_column &&
      std::ranges::count(result.columns, source.columns[*source.time_column].name, &Column::name) == 0) {
    result.columns.insert(result.columns.begin(), source.columns[*source.time_column]);
    result.time_column = 0;
  }
  if (source.file_rows.empty()) return;
  for (Column& column : result.columns) {
    std::vector<double> values;
    for (const auto row : source.file_rows) values.push_back(row < column.values.size() ? column.values[row] : missing);
    column.values = std::move(values);
  }
  result.experiment_starts = {0};
}

Outcome simulate_file(const Invocation& invocation) {
  const Value& settings = invocation.settings;
  const Path output = settings["output"].text();
  ModelPtr model = load_model(invocation.arguments[0]);
  if (ModelPtr wider = with_recorded_outputs(*model)) model = std::move(wider);
  model = with_overrides(model, settings);
  const ModelInfo& info = model->info();
  const std::size_t warmup = settings.get("warmup", 0).count();
  const auto records = read_records({invocation.arguments[1]}, settings);
  const bool steady = settings.has("steady") || records.front().steady;
  Selection selection = selection_for_use(*model, steady);
  selection.outputs_optional = true;
  const Dataset data = make_dataset(records, selection, settings);

  std::vector<Simulation> runs;
  for (const auto& experiment : data.experiments) {
    const auto warm = experiment.outputs.cells().first(std::min(warmup, experiment.rows()) * info.outputs.size());
    if (!warm.empty() && !steady && std::ranges::all_of(warm, [](double y) { return std::isnan(y); })) {
      settings["warmup"].fail(fmt::format("{} has no measurement of {} in the first {} rows of an experiment",
                                          data.source, join(selection.outputs), warmup));
    }
    runs.push_back(steady
                       ? simulate_steady(*model, experiment.inputs)
                       : simulate(*model, experiment, warmup, info.from_equations ? Keep::states_too : Keep::outputs));
  }
  Record result = tabulate(info, runs);
  for (std::size_t i = 0; i < info.outputs.size(); ++i) {
    const auto& values = result.columns[i].values;
    const auto bad = std::ranges::find_if(values, [](double y) { return !std::isfinite(y); });
    if (bad == values.end()) continue;
    throw ComputeError(
        "{} row {} of {}",
        steady ? "the model has no steady state under the inputs of" : "the simulation is no longer finite at",
        bad - values.begin() + 1, data.source);
  }
  result.steady = steady;
  result.sample_time = data.sample_time;
  result.time_unit = data.time_unit;
  align_with(records.front(), result);
  write_record(output, result);

  const Names columns = result.names();
  Outcome outcome{.result = Value::table({{"rows", result.rows()}, {"columns", columns}, {"output", output.string()}}),
                  .written = {output}};
  report::add_repairs(outcome.page.sections.emplace_back("Data"), data.repairs);
  outcome.page.verdict.push_back(fmt::format("{} {} rows: {}.", steady ? "Solved the steady states of" : "Simulated",
                                             result.rows(), join(columns)));
  return outcome;
}

}  // namespace

Command simulate_command() {
  return {.name = "simulate",
          .summary = "Run a model or a plant on the inputs of a data file.",
          .usage = "MODEL DATA -o out.csv [--warmup N] [--steady] [--set name=value]...",
          .example = "plantfit simulate model.json inputs.csv -o out.csv --warmup 50",
          .least_arguments = 2,
          .most_arguments = 2,
          .flags = concatenate({{{"output", "out.csv", "where to write the outputs (.csv or .h5)"},
                                 {"warmup", "N", "set the state from the measured outputs of the first N rows"},
                                 {"steady", "", "solve each row's steady state"},
                                 set_flag()},
                                reading_flags()}),
          .run = simulate_file};
}

}  // namespace pf::cli
