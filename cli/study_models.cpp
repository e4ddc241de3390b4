#include "cli/study_models.hpp"

#include <algorithm>
#include <utility>

#include "core/error.hpp"
#include "core/json.hpp"
#include "data/make_dataset.hpp"
#include "data/record_file.hpp"
#include "data/understand.hpp"
#include "datagen/generate.hpp"
#include "math/random.hpp"
#include "report/diagnostic_sections.hpp"
#include "report/training_sections.hpp"
#include "run/journal.hpp"
#include "run/process_run.hpp"
#include "train/families/model_loading.hpp"

namespace pf::cli {
namespace {

Path data_file(const std::string& name) { return Path("data") / (name + ".h5"); }
Path model_file(const std::string& name) { return Path("models") / (name + ".json"); }

/// Says how each model compares with a linear one that was scored on the same rows in the same units.
void compare_with_linear(const Study& study, const Value& summaries, report::Page& page) {
  const auto conditions = [&](const Value::Entry& model) {
    Value all = Value::List{summaries[model.key]["mode"], summaries[model.key]["warmup"]};
    for (const char* key :
         {"train", "validation", "validation_fraction", "outputs", "scaling", "scaling_range", "scale"})
      all.push_back(model.value.get(key, {}));
    return fingerprint(all);
  };
  const auto is_linear = [&](const Value::Entry& model) { return summaries[model.key]["family"].text() == "linear"; };
  const auto sse = [&](const Value::Entry& model) {
    return read_exact(summaries[model.key].get("validation_sse", {}));
  };
  for (const auto& model : study.models) {
    if (is_linear(model) || model.value.has("equations") || model.value.has("from")) continue;
    const auto linear = std::ranges::find_if(study.models, [&](const Value::Entry& other) {
      return is_linear(other) && conditions(other) == conditions(model);
    });
    if (linear == study.models.end() || !(sse(*linear) / sse(model) > 0)) continue;
    page.verdict.push_back(fmt::format("Model {} has {} times the validation SSE of {}.", linear->key,
                                       report::figure(sse(*linear) / sse(model)), model.key));
  }
}

}  // namespace

void ModelStages::make_data(const std::string& name, Value settings, std::size_t position) {
  Data& data = data_[name];
  Value inputs;
  if (const auto* file = settings.find("file")) {
    data.record = read_record(study_.base / file->text(), settings);
    data.record.steady = data.record.steady || settings.get("steady", false).flag();
    data.settings = settings;
    inputs = Value::List{settings, checksum(read_file(study_.base / file->text()))};
  } else {
    // Sets without a seed must still differ from each other. The study's seed moves them all.
    const std::uint64_t own = settings.get("seed", 1000 + position).count();
    settings.set("seed", study_.seed == 1 ? own : Random(study_.seed).stream(own).bits() >> 12);
    inputs = Value::List{settings, model_text(study_.require_plant(settings))};
  }
  data.fingerprint = fingerprint(inputs);

  const Path path = directory_ / data_file(name);
  if (store_.recall(data_file(name), inputs)) {
    kept_.push_back(data_file(name));
  } else {
    write_record(path, settings.has("file") ? data.record : generate(*study_.plant, settings));
    store_.remember(data_file(name), inputs, true);
  }
  if (!settings.has("file")) data.record = read_record(path);
}

LoadedJob ModelStages::make_job(const Value& table) const {
  Value settings = table;
  if (!settings.has("seed")) settings.set("seed", study_.seed);
  if (settings.has("effort") && !settings.has("delay") && !study_.loops.empty()) settings.set("delay", 1);
  ModelPtr start;
  for (const char* key : {"equations", "from"}) {
    if (const auto* reference = settings.find(key)) start = find_study_model(study_, directory_, *reference);
  }
  return load_job(settings, start, study_.plant.get(), [&](const char* key, const Selection& selection) {
    // Each file has reading settings of its own, so each becomes a data set before they are joined.
    std::optional<Dataset> all;
    for (const auto& name : settings[key].names()) {
      const Data& data = data_.at(name);
      Value reading = data.settings;
      if (rows_are_independent(settings)) reading.set("steady", true);
      Dataset part = make_dataset({data.record}, all && !start ? selection_like(*all) : selection, reading);
      if (!all) {
        all = std::move(part);
        continue;
      }
      all->source += ", " + part.source;
      all->steady = all->steady && part.steady;
      std::ranges::move(part.experiments, std::back_inserter(all->experiments));
      std::ranges::move(part.repairs, std::back_inserter(all->repairs));
    }
    if (!all) settings[key].fail("name at least one data set");
    return std::move(*all);
  });
}

Value ModelStages::make_model(const std::string& name, const LoadedJob& loaded) {
  const TrainingJob& job = loaded.job;
  Value inputs = Value::List{job.settings, job.start ? model_text(*job.start) : "", job.data.disturbances};
  for (const auto& label : job.data.inputs) inputs.push_back(label.name);
  for (const auto& label : job.data.outputs) inputs.push_back(label.name);
  for (const char* key : {"train", "validation", "test"}) {
    for (const auto& data : job.settings.get(key, {}).names()) inputs.push_back(data_.at(data).fingerprint);
  }
  if (auto stored = store_.recall(model_file(name), inputs)) {
    kept_.push_back(model_file(name));
    return std::move(*stored);
  }

  const CancelOnInterrupt interrupt(process_run());
  Journal journal(store_.journal(model_file(name)), fingerprint(inputs));
  process_run() = process_run().with_journal(&journal);
  const Choice choice = choose_model(job, job.settings.has("effort") ? Structures::searched : Structures::listed);
  process_run() = process_run().with_journal(nullptr);
  const Path path = directory_ / model_file(name);
  save_model(path, *choice.best().fit.model);
  if (process_run().cancelled())
    throw ComputeError("interrupted; the best model so far is in {}, and the same command resumes the run",
                       path.string());
  Value result = Value::table(
      {{"summary", summarise(choice, loaded.test ? &*loaded.test : nullptr)}, {"details", details(choice)}});
  if (!process_run().stop_requested()) {
    store_.remember(model_file(name), inputs, result);
    journal.discard();
  }
  return result;
}

Names ModelStages::run(Outcome& outcome) {
  for (const auto& [name, settings] : study_.data) make_data(name, settings, data_.size());
  Value summaries = Value::table();
  std::string shown;
  for (const auto& [name, table] : study_.models) {
    const LoadedJob loaded = make_job(table);
    const Value result = make_model(name, loaded);
    summaries.set(name, result["summary"]);

    if (std::exchange(shown, loaded.job.data.source) != loaded.job.data.source) {
      report::add_data(outcome.page, loaded.job.data, report::validation_regions(loaded.job.data, result["details"]));
      outcome.page.sections.back().title = "Data " + join(table["train"].names());
    }
    report::add_training(outcome.page, name, result["summary"], result["details"]);
    const ModelPtr model = load_model(directory_ / model_file(name));
    const auto [data, which] = showcase(loaded);
    const Scoring scoring{.warmup = result["summary"]["warmup"].count()};
    report::add_fit(outcome.page, fmt::format("Model {} on {}", name, which), data, scoring,
                    score(*model, data, scoring), false);
    report::add_operating_range(outcome.page, fmt::format("Model {} across the operating range", name), model->info(),
                                sweep_inputs(*model, data), false);
  }
  report::add_model_overview(outcome.page, summaries);
  compare_with_linear(study_, summaries, outcome.page);
  outcome.result.set("models", summaries);
  return kept_;
}

void train_study_model(Study study, const std::string& name, const Path& directory) {
  Names needed{name};
  for (auto model = study.models.rbegin(); model != study.models.rend(); ++model) {
    if (std::ranges::count(needed, model->key) == 0) continue;
    for (const char* key : {"equations", "from"}) needed.push_back(model->value.get(key, "").text());
  }
  std::erase_if(study.models, [&](const Value::Entry& model) { return std::ranges::count(needed, model.key) == 0; });
  refuse_overwriting(study, directory);
  Outcome unused;
  ModelStages(study, directory).run(unused);
}

ModelPtr find_study_model(const Study& study, const Path& directory, const Value& reference) {
  const std::string name = reference.text();
  if (name == "plant") {
    static_cast<void>(study.require_plant(reference));
    return study.plant;
  }
  const bool in_study = has_entry(study.models, name);
  const Path path = directory / model_file(name);
  if (in_study && !std::filesystem::exists(path)) {
    reference.fail(fmt::format("{} does not exist yet; train it with `plantfit run`, or name a model file with --model",
                               path.string()));
  }
  try {
    return in_study ? load_model(path) : load_model(name, study.base);
  } catch (const InputError&) {
    if (in_study || std::filesystem::exists(study.base / name)) throw;
    Names names{"plant"};
    for (const auto& model : study.models) names.push_back(model.key);
    reference.fail(
        fmt::format("'{}' is not a model of the study, a file or a built-in plant; {}", name, suggest(name, names)));
  }
}

void refuse_overwriting(const Study& study, const Path& directory) {
  std::vector<Path> outputs{"summary.json", "report.html"};
  for (const auto& data : study.data) outputs.push_back(data_file(data.key));
  for (const auto& model : study.models) outputs.push_back(model_file(model.key));
  for (const auto& loop : study.loops) outputs.push_back(Path("loops") / (loop.key + ".csv"));
  for (const auto& output : outputs) pf::refuse_overwriting(directory / output, study.files);
}

}  // namespace pf::cli
