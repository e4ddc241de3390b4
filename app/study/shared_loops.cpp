#include "app/study/shared_loops.hpp"

#include <algorithm>
#include <mutex>

#include "app/shared_jobs.hpp"
#include "core/error.hpp"
#include "run/task_list.hpp"
#include "run/task_sharing.hpp"
#include "train/families/model_loading.hpp"

namespace pf::app {
namespace {

struct LoopsMessage {
  Value tables;
  ModelPtr plant;
  ByName<ModelPtr> models;
  std::uint64_t seed = 0;
};

constexpr auto fields(Tag<LoopsMessage>) {
  return std::tuple{field("tables", &LoopsMessage::tables), field("plant", &LoopsMessage::plant),
                    field("models", &LoopsMessage::models), field("seed", &LoopsMessage::seed)};
}

FinishedLoop run_noting_models(const StudyLoop& loop, const LoopContext& context) {
  FinishedLoop finished;
  std::mutex mutex;
  LoopContext noting = context;
  noting.find_model = [&](const Located<std::string>& reference) {
    ModelPtr model = context.find_model(reference);
    const std::lock_guard lock(mutex);
    if (find_named(finished.models, *reference) == nullptr)
      finished.models.push_back({*reference, checksum(model_text(*model))});
    return model;
  };
  finished.result = run_loop(loop.name, loop.options, noting);
  return finished;
}

LoopsMessage describe(const std::vector<StudyLoop>& loops, const LoopContext& context) {
  LoopsMessage message{.plant = context.plant, .seed = context.seed};
  for (const auto& loop : loops) {
    message.tables.set(loop.name, loop.table);
    for (const auto& reference : model_references(loop.options)) {
      if (*reference == plant_name || find_named(message.models, *reference) != nullptr) continue;
      try {
        message.models.push_back({*reference, context.find_model(reference)});
      } catch (const InputError&) {
        continue;  // The loop reports it, if it has a use for that key.
      }
    }
  }
  return message;
}

}  // namespace

std::vector<FinishedLoop> run_loops(const std::vector<StudyLoop>& loops, const LoopContext& context) {
  // One loop is nothing to share, and the text of a long log takes as long to read back as the loop to run.
  if (loops.size() == 1) {
    std::vector<FinishedLoop> finished;
    finished.push_back(run_noting_models(loops.front(), context));
    return finished;
  }
  // The time limit is for fitting, and past it the processes would stop sharing.
  const Run run = context.run.with_time_limit(infinity);
  const SharedJob shared(run,
                         [&] { return to_value(JobDescription{JobKind::loops, to_value(describe(loops, context))}); });
  return run_tasks<FinishedLoop>(run, loops.size(),
                                 [&](std::size_t index) { return run_noting_models(loops[index], context); });
}

void repeat_loops(const Run& run, const Value& message) {
  const auto job = read_fields<LoopsMessage>(message);
  const auto find_model = [&](const Located<std::string>& reference) {
    if (*reference == plant_name) return job.plant;
    const ModelPtr* model = find_named(job.models, *reference);
    if (model == nullptr) reference.fail("the leader has no model '" + *reference + "'");
    return *model;
  };
  run_loops(read_study_loops(job.tables.entries()), {job.plant, find_model, job.seed, run});
}

bool models_unchanged(const FinishedLoop& loop, const LoopContext& context) {
  try {
    return std::ranges::all_of(loop.models, [&](const Named<std::string>& used) {
      return checksum(model_text(*context.find_model(used.name))) == used.value;
    });
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace pf::app
