#include "cli/training_job.hpp"

#include <algorithm>

#include "cli/stage_store.hpp"
#include "core/error.hpp"
#include "core/stop.hpp"
#include "core/task_list.hpp"
#include "data/record_file.hpp"
#include "model/equations/plant_file.hpp"
#include "model/model_file.hpp"
#include "report/training_sections.hpp"

namespace pf::cli {
namespace {

/// The columns that the settings name. The signals of `defaults`, if given, serve for those that they leave out.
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

/// Of all that decides the fit.
std::string job_fingerprint(const TrainingJob& job) {
  Value settings = job.settings;
  for (const char* key : {"threads", "json", "report", "time_limit", "test"}) settings.erase(key);
  Value inputs = Value::List{settings, job.start ? model_text(*job.start) : ""};
  for (const Dataset* data : {&job.data, job.validation ? &*job.validation : &job.data}) {
    for (const auto& experiment : data->experiments) {
      for (const ConstSpan cells : {experiment.inputs.cells(), experiment.outputs.cells()}) {
        inputs.push_back(checksum({reinterpret_cast<const char*>(cells.data()), cells.size_bytes()}));
      }
    }
    for (const auto* labels : {&data->inputs, &data->outputs}) {
      for (const auto& [name, unit] : *labels) inputs.push_back(Names{name, unit});
    }
    inputs.push_back(Value::List{data->sample_time.value_or(0), data->time_unit, data->steady});
  }
  return fingerprint(inputs);
}

}  // namespace

Flags column_flags() {
  return {{"inputs", "NAMES...", "the manipulated inputs, by column name or number"},
          {"disturbances", "NAMES...", "measured inputs that a controller cannot move"},
          {"outputs", "NAMES...", "the signals to predict"}};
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

LoadedJob load_job(const Value& settings, ModelPtr start, const Model* plant, const DataReader& read) {
  if (settings.has("equations") && settings.has("from")) settings["from"].fail("give either this or equations");
  if (settings.has("equations") && start->info().family != "equations") {
    settings["equations"].fail("this is a learned model; go on training it with --from");
  }
  const bool steady = settings.get("steady", false).flag();
  Selection selection = read_selection(settings, start ? start.get() : plant);
  if (start) {
    const Selection own = selection_for_use(*start, steady);
    if (own.inputs != selection.inputs || own.outputs != selection.outputs ||
        own.disturbances != selection.disturbances) {
      throw InputError("the model names its own inputs ({}) and outputs ({}); leave them out here",
                       join(names_of(start->info().inputs)), join(own.outputs));
    }
    selection = own;
    // Rates hold at any sample time. Only a known unit tells another pace from another unit, though.
    if (selection.sample_time && !selection.time_unit.empty() && with_sample_time(*start, 1)) {
      const Dataset data = read("train", selection_for_use(*start, true));
      if (data.sample_time && data.time_unit == selection.time_unit) {
        start = with_sample_time(*start, *data.sample_time);
        selection.sample_time = data.sample_time;
      }
    }
  }
  const auto load = [&](const char* key) {
    Dataset data = read(key, selection);
    data.steady = data.steady || steady;
    return data;
  };
  LoadedJob loaded{{.data = load("train"), .settings = settings, .start = std::move(start)}};
  if (!loaded.job.start) selection = selection_like(loaded.job.data);
  if (settings.has("validation")) loaded.job.validation = load("validation");
  if (settings.has("test")) loaded.test = load("test");
  return loaded;
}

LoadedJob load_job(const Invocation& invocation) {
  const Value& settings = invocation.settings;
  ModelPtr start;
  for (const char* key : {"equations", "from"}) {
    if (const auto* reference = settings.find(key)) start = load_model(reference->text());
  }
  return load_job(settings, start, nullptr, [&](std::string_view key, const Selection& selection) {
    Value reading = settings;  // a range is of the training files; the others have FILE@FIRST:LAST
    for (const char* range : {"rows", "since", "until"}) {
      if (key != "train") reading.erase(range);
    }
    return make_dataset(read_records(key == "train" ? invocation.arguments : settings[key].names(), reading), selection,
                        reading);
  });
}

Outcome choose_and_save(const Invocation& invocation, const LoadedJob& loaded, Choice (*choose)(const TrainingJob&),
                        Choice& choice) {
  const Path path = invocation.settings.get("output", "").text();
  if (std::filesystem::is_directory(path)) throw InputError("cannot write {}: it is a folder", path.string());
  const GracefulInterrupt interrupt;
  std::optional<Journal> journal;
  if (!path.empty() && !std::filesystem::is_other(path))
    journal.emplace(Path(path).concat(".resume"), job_fingerprint(loaded.job));
  choice = choose(loaded.job);

  Outcome outcome;
  if (!path.empty()) {
    save_model(path, *choice.best().fit.model);
    outcome.written.push_back(path);
  }
  if (journal && journal->resumed() > 0)
    choice.notes.push_back(fmt::format("Resumed: {} fits were taken from an earlier run.", journal->resumed()));
  if (journal && !interrupted()) journal->discard();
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
