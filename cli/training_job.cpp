#include "cli/training_job.hpp"

#include <algorithm>

#include "cli/stage_store.hpp"
#include "core/error.hpp"
#include "data/make_dataset.hpp"
#include "data/record_file.hpp"
#include "model/equations/plant_file.hpp"
#include "report/training_sections.hpp"
#include "run/journal.hpp"
#include "run/process_run.hpp"
#include "train/families/model_loading.hpp"

namespace pf::cli {
namespace {

/// Of all that decides the fit.
std::string job_fingerprint(const TrainingJob& job, Structures structures) {
  Value settings = job.settings;
  for (const char* key : {"threads", "json", "report", "test"}) settings.erase(key);
  if (structures == Structures::listed) settings.erase("time_limit");  // a search plans its work by it
  Value inputs = Value::List{settings, job.start ? model_text(*job.start) : ""};
  for (const Dataset* data : {&job.data, job.validation ? &*job.validation : &job.data}) {
    for (const auto& experiment : data->experiments) {
      for (const ConstSpan cells : {experiment.inputs.cells(), experiment.outputs.cells()}) {
        inputs.push_back(checksum(bytes_of(cells)));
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

LoadedJob load_job(const Value& settings, ModelPtr start, const Model* plant, const DataReader& read) {
  if (settings.has("equations") && settings.has("from")) settings["from"].fail("give either this or equations");
  if (settings.has("equations") && !start->info().from_equations) {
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

Outcome choose_and_save(const Invocation& invocation, const LoadedJob& loaded, Structures structures, Choice& choice) {
  const Path path = invocation.settings.get("output", "").text();
  if (std::filesystem::is_directory(path)) throw InputError("cannot write {}: it is a folder", path.string());
  const CancelOnInterrupt interrupt(process_run());
  std::optional<Journal> journal;
  if (!path.empty() && !std::filesystem::is_other(path))
    journal.emplace(Path(path).concat(".resume"), job_fingerprint(loaded.job, structures));
  process_run() = process_run().with_journal(journal ? &*journal : nullptr);
  choice = choose_model(loaded.job, structures);
  process_run() = process_run().with_journal(nullptr);

  Outcome outcome;
  if (!path.empty()) {
    save_model(path, *choice.best().fit.model);
    outcome.written.push_back(path);
  }
  if (journal && journal->resumed() > 0)
    choice.notes.push_back(fmt::format("Resumed: {} fits were taken from an earlier run.", journal->resumed()));
  if (journal && !process_run().cancelled()) journal->discard();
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
