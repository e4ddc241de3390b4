#include "cli/commands.hpp"
#include "cli/study_loops.hpp"
#include "cli/study_models.hpp"

namespace pf::cli {
namespace {

Outcome run(const Invocation& invocation) {
  const Study study = load_study(invocation.arguments.front(), invocation.settings);
  const Path directory = invocation.settings.get("output", "out").text();
  refuse_overwriting(study, directory);

  Outcome outcome;
  Names kept = ModelStages(study, directory).run(outcome);
  if (!study.data.empty()) outcome.written.push_back(directory / "data/");
  if (!study.models.empty()) outcome.written.push_back(directory / "models/");
  for (auto& file : run_study_loops(study, directory, outcome)) kept.push_back(std::move(file));
  finish_study(study, directory, kept, outcome);
  return outcome;
}

}  // namespace

Command run_command() {
  return {.name = "run",
          .summary = "Run a study: make or read its data, train its models, close its loops and write a report.",
          .usage = "STUDY -o DIR",
          .example = "plantfit run yeast -o out",
          .flags = {{"output", "DIR", "where the results go (default out); what is up to date there is kept"},
                    seed_flag(),
                    time_limit_flag(),
                    report_flag()},
          .shares_tasks = true,
          .run = run};
}

}  // namespace pf::cli
