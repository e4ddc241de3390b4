#pragma once

#include "app/study/study_tables.hpp"

namespace pf::app {

struct FinishedLoop {
  LoopResult result;
  ByName<std::string> models;  ///< the checksum of each model that the loop asked for
};

constexpr auto fields(Tag<FinishedLoop>) {
  return std::tuple{field("result", &FinishedLoop::result), field("models", &FinishedLoop::models)};
}

/// Runs loops side by side, on all cores and in all the run's processes.
std::vector<FinishedLoop> run_loops(const std::vector<StudyLoop>& loops, const LoopContext& context);

/// What another process does meanwhile.
void repeat_loops(const Run& run, const Value& message);

/// Whether the models that a loop asked for are still the same.
bool models_unchanged(const FinishedLoop& loop, const LoopContext& context);

}  // namespace pf::app
