#include "cli/training_job.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "data/record_file.hpp"
#include "model/model_file.hpp"
#include "report/training_sections.hpp"

namespace pf::cli {

Flags column_flags() {
  return {{"inputs", "NAMES...", "the manipulated inputs, by column name or number"},
          {"disturbances", "NAMES...", "measured inputs that a controller cannot move"},
          {"outputs", "NAMES...", "the signals to predict"}};
}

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

Selection selection_for_use(const Model& model, bool steady) {
  const ModelInfo& info = model.info();
  Selection selection = selection_for(info);
  if (steady) selection.sample_time.reset();
  if (info.family == "equations") {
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

LoadedJob load_job(const Invocation& invocation) {
  const Value& settings = invocation.settings;
  LoadedJob loaded{{.settings = settings}};
  TrainingJob& job = loaded.job;
  if (settings.has("equations") && settings.has("from")) settings["from"].fail("give either --from or --equations");
  for (const char* key : {"equations", "from"}) {
    if (const auto* reference = settings.find(key)) job.start = load_model(reference->text());
  }
  if (settings.has("equations") && job.start->info().family != "equations") {
    settings["equations"].fail("this is a learned model; go on training it with --from");
  }
  const bool steady = settings.has("steady");
  Selection selection = job.start ? selection_for_use(*job.start, steady) : read_selection(settings, nullptr);
  if (job.start) {
    const Selection named = read_selection(settings, job.start.get());
    if (named.inputs != selection.inputs || named.outputs != selection.outputs ||
        named.disturbances != selection.disturbances) {
      throw InputError("the model names its own inputs ({}) and outputs ({}); leave out --inputs and --outputs",
                       join(names_of(job.start->info().inputs)), join(selection.outputs));
    }
  }
  const auto load = [&](const Names& files) {
    Dataset data = make_dataset(read_records(files, settings), selection, settings);
    data.steady = data.steady || steady;
    return data;
  };
  job.data = load(invocation.arguments);
  if (!job.start) selection = selection_like(job.data);
  if (const auto* files = settings.find("validation")) job.validation = load(files->names());
  if (const auto* files = settings.find("test")) loaded.test = load(files->names());
  return loaded;
}

Outcome conclude(const Invocation& invocation, const LoadedJob& loaded, const Choice& choice) {
  Outcome outcome;
  if (const auto* path = invocation.settings.find("output")) {
    save_model(path->text(), *choice.best().fit.model);
    outcome.written.emplace_back(path->text());
  }
  outcome.result = summarise(choice, loaded.test ? &*loaded.test : nullptr);
  outcome.page.title = "Model of " + join(names_of(choice.best().fit.model->info().outputs));
  const Value curves = details(choice);
  if (invocation.settings.has("report")) {
    report::add_data(outcome.page, loaded.job.data, report::validation_regions(loaded.job.data, curves));
  } else {
    report::add_repairs(outcome.page.sections.emplace_back("Data"), loaded.job.data.repairs);
  }
  report::add_training(outcome.page, "", outcome.result, curves);
  if (outcome.written.empty())
    outcome.page.warnings.emplace_back("the model was not saved; give -o model.json to keep it.");
  return outcome;
}

std::pair<const Dataset&, std::string> showcase(const LoadedJob& loaded) {
  if (loaded.test) return {*loaded.test, "the test data"};
  if (loaded.job.validation) return {*loaded.job.validation, "the validation data"};
  return {loaded.job.data, "all the data, training rows included"};
}

}  // namespace pf::cli
