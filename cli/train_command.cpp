#include "cli/commands.hpp"
#include "cli/training_job.hpp"
#include "data/record_file.hpp"
#include "report/diagnostic_sections.hpp"

namespace pf::cli {
namespace {

Outcome train(const Invocation& invocation) {
  const LoadedJob loaded = load_job(invocation);
  Choice choice;
  Outcome outcome = choose_and_save(invocation, loaded, Structures::listed, choice);
  if (invocation.settings.has("report")) {
    const Model& model = *choice.best().fit.model;
    const auto [data, name] = showcase(loaded);
    report::add_diagnostics(outcome.page, "On " + name, model.info(), data,
                            diagnose(model, data, {.warmup = choice.warmup}));
  }
  return outcome;
}

}  // namespace

Command train_command() {
  return {
      .name = "train",
      .summary = "Fit the structures that you name, or your equations, and keep the lowest validation SSE.",
      .usage = "DATA... (--inputs a,b --outputs y --family F | --equations PLANT | --from MODEL) -o model.json",
      .example = "plantfit train log.csv --inputs u --outputs y --family recurrent --hidden 4,8 -o model.json",
      .most_arguments = many_arguments,
      .flags = concatenate({{{"output", "model.json", "where to save the model"}},
                            column_flags(),
                            {{"equations", "PLANT", "fit this plant file's parameters and networks"},
                             {"from", "MODEL", "go on training this model, with its structure and scaling"},
                             {"validation", "FILE...", "data that choose among the candidates and stop training early"},
                             {"test", "FILE...", "data that are scored once, after the choice"}},
                            training_flags(),
                            {seed_flag(), time_limit_flag(), report_flag()},
                            reading_flags()}),
      .shares_tasks = true,
      .run = train};
}

}  // namespace pf::cli
