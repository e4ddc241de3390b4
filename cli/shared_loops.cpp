#include "cli/shared_loops.hpp"

#include <mutex>

#include "cli/ranks.hpp"
#include "core/error.hpp"
#include "core/json.hpp"
#include "run/process_run.hpp"
#include "run/task_list.hpp"
#include "train/families/model_loading.hpp"

namespace pf::cli {
namespace {

Value to_value(const Record& log) {
  Value columns = Value::List();
  for (const auto& column : log.columns) {
    Value table = Value::table({{"name", column.name}, {"unit", column.unit}, {"labels", column.labels}});
    columns.push_back(std::move(table.set("values", exact_list(column.values))));
  }
  return Value::table({{"columns", columns},
                       {"experiment_starts", Value::List(log.experiment_starts.begin(), log.experiment_starts.end())},
                       {"sample_time", log.sample_time ? Value(*log.sample_time) : Value()},
                       {"time_unit", log.time_unit}});
}

Record read_log(const Value& stored) {
  Record log{.experiment_starts = {}, .time_unit = stored["time_unit"].text()};
  if (const auto* sample_time = stored.find("sample_time")) log.sample_time = sample_time->number();
  for (const auto& start : stored["experiment_starts"].list()) log.experiment_starts.push_back(start.count());
  for (const auto& table : stored["columns"].list()) {
    log.columns.push_back(
        {table["name"].text(), table["unit"].text(), read_exact_list(table["values"]), table["labels"].names()});
  }
  return log;
}

Value run_noting_models(const Value::Entry& loop, const LoopContext& context) {
  Value used = Value::table();
  std::mutex mutex;
  LoopContext noting = context;
  noting.find_model = [&](const Value& reference) {
    ModelPtr model = context.find_model(reference);
    const std::lock_guard lock(mutex);
    used.set(reference.text(), checksum(model_text(*model)));
    return model;
  };
  const LoopResult result = run_loop(loop.key, loop.value, noting);
  return Value::table(
      {{"models", used}, {"log", to_value(result.log)}, {"summary", result.summary}, {"details", result.details}});
}

/// The texts of the models that the loops name, so that other ranks need no files.
Value named_models(const Value::Entries& loops, const LoopContext& context) {
  Value models = Value::table();
  for (const auto& loop : loops) {
    for (const auto& [key, value] : loop.value.entries()) {
      if (!key.ends_with("model") && key != "vertices") continue;
      for (const auto& reference : key == "vertices" ? value.list() : Value::List(1, value)) {
        if (!reference.is_text() || reference.text() == "plant" || models.has(reference.text())) continue;
        try {
          models.set(reference.text(), model_text(*context.find_model(reference)));
        } catch (const InputError&) {
          continue;  // the loop reports it, if it has a use for that key
        }
      }
    }
  }
  return models;
}

}  // namespace

std::vector<Value> run_loops(const Value::Entries& loops, const LoopContext& context) {
  // One loop is nothing to share, and the text of a long log takes as long to read back as the loop to run.
  if (loops.size() == 1) return std::vector<Value>(1, run_noting_models(loops.front(), context));
  process_run() =
      process_run().with_time_limit(infinity);  // it is for fitting, and past it the ranks would stop sharing
  const SharedJob shared(SharedJob::Kind::loops, [&] {
    Value tables;
    for (const auto& [name, settings] : loops) tables.set(name, settings);
    return Value::table({{"loops", tables},
                         {"plant", model_text(*context.plant)},
                         {"models", named_models(loops, context)},
                         {"seed", context.seed}});
  });
  return run_tasks(process_run(), loops.size(),
                   [&](std::size_t index) { return run_noting_models(loops[index], context); });
}

LoopResult read_loop_result(const std::string& name, const Value& stored) {
  return {name, read_log(stored["log"]), stored["summary"], stored.get("details", {})};
}

void repeat_loops(const Value& description) {
  const ModelPtr plant = parse_model(description["plant"].text(), "the plant");
  const auto find_model = [&](const Value& reference) {
    const std::string name = reference.text();
    return name == "plant" ? plant : parse_model(description["models"][name].text(), name);
  };
  run_loops(description["loops"].entries(), {plant, find_model, description["seed"].count()});
}

}  // namespace pf::cli
