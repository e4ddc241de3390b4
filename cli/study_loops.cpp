#include "cli/study_loops.hpp"

#include <algorithm>
#include <mutex>

#include "cli/study_models.hpp"
#include "core/error.hpp"
#include "core/json.hpp"
#include "core/progress.hpp"
#include "data/record_file.hpp"
#include "model/model_file.hpp"
#include "report/loop_sections.hpp"

namespace pf::cli {
namespace {

/// A CSV file has no room for units, so the stage keeps a copy of the log.
Value to_value(const Record& log) {
  Value columns = Value::List();
  for (const auto& column : log.columns) {
    columns.push_back(Value::table(
        {{"name", column.name}, {"unit", column.unit}, {"values", column.values}, {"labels", column.labels}}));
  }
  return Value::table({{"columns", columns},
                       {"experiment_starts", Value::List(log.experiment_starts.begin(), log.experiment_starts.end())},
                       {"sample_time", log.sample_time.value_or(missing)},
                       {"time_unit", log.time_unit}});
}

Record read_log(const Value& stored) {
  Record log{.experiment_starts = {}, .time_unit = stored["time_unit"].text()};
  if (const auto* sample_time = stored.find("sample_time")) log.sample_time = sample_time->number();
  for (const auto& start : stored["experiment_starts"].list()) log.experiment_starts.push_back(start.count());
  for (const auto& table : stored["columns"].list()) {
    Column& column = log.columns.emplace_back(table["name"].text(), table["unit"].text());
    column.labels = table["labels"].names();
    for (const auto& value : table["values"].list())
      column.values.push_back(value.is_null() ? missing : value.number());
  }
  return log;
}

/// Whether the models that a loop asked for last time are still the same.
bool models_unchanged(const Value& used, const LoopContext& context) {
  try {
    return std::ranges::all_of(used.entries(), [&](const Value::Entry& entry) {
      return checksum(model_text(*context.find_model(entry.key))) == entry.value.text();
    });
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace

LoopContext loop_context(const Study& study, const Path& directory) {
  return {.plant = study.plant,
          .find_model = [&study,
                         directory](const Value& reference) { return find_study_model(study, directory, reference); },
          .seed = study.seed};
}

Names run_study_loops(const Study& study, const Path& directory, Outcome& outcome) {
  const StageStore store(directory);
  const LoopContext context = loop_context(study, directory);
  std::vector<LoopResult> results;
  Names kept;
  Value summaries = Value::table();
  Progress progress("loops", static_cast<double>(study.loops.size()));
  // One at a time, so that the times per step are those of an otherwise idle machine.
  for (const auto& [name, settings] : study.loops) {
    const Path file = Path("loops") / (name + ".csv");
    const Value inputs = Value::List{settings, model_text(study.require_plant(settings)), study.seed};
    if (const auto stored = store.recall(file, inputs); stored && models_unchanged((*stored)["models"], context)) {
      results.push_back({name, read_log((*stored)["log"]), (*stored)["summary"], stored->get("details", {})});
      kept.push_back(file);
    } else {
      Value used = Value::table();
      std::mutex mutex;
      LoopContext noting = context;
      noting.find_model = [&](const Value& reference) {
        ModelPtr model = context.find_model(reference);
        const std::lock_guard lock(mutex);
        used.set(reference.text(), checksum(model_text(*model)));
        return model;
      };
      const LoopResult& result = results.emplace_back(run_loop(name, settings, noting));
      write_record(directory / file, result.log);
      store.remember(file, inputs,
                     Value::table({{"models", used},
                                   {"log", to_value(result.log)},
                                   {"summary", result.summary},
                                   {"details", result.details}}));
    }
    progress.advance();
  }
  add_gaps(results);
  for (const auto& result : results) summaries.set(result.name, result.summary);
  if (!results.empty()) report::add_loops(outcome.page, results);
  outcome.result.set("loops", summaries);
  return kept;
}

void finish_study(const Study& study, const Path& directory, const Names& kept, Outcome& outcome) {
  outcome.page.title = "Study " + study.name;
  outcome.report = directory / "report.html";
  outcome.read = study.files;
  outcome.result.set("seed", study.seed);
  outcome.result.set("unchanged", kept);
  if (!kept.empty()) {
    outcome.page.sections.push_back(
        {"", {report::Paragraph{fmt::format("{} files were already up to date and were kept.", kept.size())}}});
  }
  write_file(directory / "summary.json", to_json(outcome.result));
  if (!study.loops.empty()) outcome.written.push_back(directory / "loops/");
  outcome.written.push_back(directory / "summary.json");
}

}  // namespace pf::cli
