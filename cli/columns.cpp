#include "cli/columns.hpp"

#include <algorithm>

#include "data/record_file.hpp"

namespace pf::cli {

Selection read_selection(const Value& settings, const Model* defaults) {
  Selection selection;
  if (defaults == nullptr) {
    selection.inputs = settings["inputs"].names();
    selection.outputs = settings["outputs"].names();
  } else {
    selection = selection_for(defaults->info());
    selection.sample_time.reset();
    if (const auto* inputs = settings.find("inputs")) selection.inputs = inputs->names();
    if (const auto* outputs = settings.find("outputs")) selection.outputs = outputs->names();
    std::erase_if(selection.disturbances,
                  [&](const std::string& name) { return std::ranges::count(selection.inputs, name) > 0; });
  }
  if (const auto* disturbances = settings.find("disturbances")) selection.disturbances = disturbances->names();
  if (selection.outputs.empty()) settings["outputs"].fail("name at least one");
  return selection;
}

Flags column_flags() {
  return {{"inputs", "NAMES...", "the manipulated inputs, by column name or number"},
          {"disturbances", "NAMES...", "measured inputs that a controller cannot move"},
          {"outputs", "NAMES...", "the signals to predict"}};
}

Selection selection_for_use(const Model& model, bool steady) {
  const ModelInfo& info = model.info();
  Selection selection = selection_for(info);
  if (steady) selection.sample_time.reset();
  if (info.from_equations) {
    selection.absent_inputs = nominal_values(info.inputs);
    std::fill_n(selection.absent_inputs.begin(), info.manipulated(), missing);
  }
  return selection;
}

Selection selection_like(const Dataset& first) {
  Selection selection{.sample_time = first.steady ? std::nullopt : first.sample_time, .time_unit = first.time_unit};
  for (std::size_t i = 0; i < first.inputs.size(); ++i) {
    (i + first.disturbances < first.inputs.size() ? selection.inputs : selection.disturbances)
        .push_back(first.inputs[i].name);
  }
  for (const auto& output : first.outputs) selection.outputs.push_back(output.name);
  return selection;
}

std::vector<Record> read_records(const Names& files, const Value& settings) {
  std::vector<Record> records;
  for (const auto& file : files) records.push_back(read_record(file, settings));
  return records;
}

}  // namespace pf::cli
