#include "cli/study_loops.hpp"

#include <algorithm>

#include "cli/ranks.hpp"
#include "cli/shared_loops.hpp"
#include "cli/study_models.hpp"
#include "core/error.hpp"
#include "core/json.hpp"
#include "data/record_file.hpp"
#include "model/model_file.hpp"
#include "report/loop_sections.hpp"
#include "run/parallel.hpp"
#include "run/process_run.hpp"
#include "run/progress.hpp"

namespace pf::cli {
namespace {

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
  const auto file_of = [](const Value::Entry& loop) { return Path("loops") / (loop.key + ".csv"); };
  const auto inputs_of = [&](const Value::Entry& loop) {
    return Value(Value::List{loop.value, model_text(study.require_plant(loop.value)), study.seed});
  };
  std::vector<LoopResult> results(study.loops.size());
  std::vector<std::size_t> due;
  Names kept;
  for (std::size_t i = 0; i < results.size(); ++i) {
    const auto& loop = study.loops[i];
    const auto stored = store.recall(file_of(loop), inputs_of(loop));
    if (stored && models_unchanged((*stored)["models"], context)) {
      results[i] = read_loop_result(loop.key, *stored);
      kept.push_back(file_of(loop));
    } else {
      due.push_back(i);
    }
  }

  // A lone process runs one at a time, so that the times per step are those of an otherwise idle machine.
  const std::size_t batch = rank_count() == 1 ? 1 : 8 * rank_count() * thread_count();
  Progress progress(process_run(), "loops", static_cast<double>(due.size()));
  for (std::size_t first = 0; first < due.size(); first += batch) {
    Value::Entries loops;
    for (std::size_t i = first; i < std::min(first + batch, due.size()); ++i) loops.push_back(study.loops[due[i]]);
    const auto finished = run_loops(loops, context);
    for (std::size_t i = 0; i < loops.size(); ++i) {
      const LoopResult& result = results[due[first + i]] = read_loop_result(loops[i].key, finished[i]);
      write_record(directory / file_of(loops[i]), result.log);
      store.remember(file_of(loops[i]), inputs_of(loops[i]), finished[i]);  // with the log, as a CSV has no units
      progress.advance();
    }
  }
  Value summaries = Value::table();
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
  outcome.result.set("version", 1).set("seed", study.seed);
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
