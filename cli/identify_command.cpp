#include "cli/arguments.hpp"
#include "cli/commands.hpp"
#include "cli/training_job.hpp"
#include "data/record_file.hpp"
#include "identify/search.hpp"
#include "identify/structure_list.hpp"
#include "report/diagnostic_sections.hpp"

namespace pf::cli {
namespace {

/// The `train` command that fits the winner's structure to the same data, read in the same way.
std::string training_command(const Invocation& invocation, const Candidate& winner) {
  Value settings = Value::table();
  const auto copy = [&](const Names& keys) {
    for (const auto& key : keys) {
      if (const auto* value = invocation.settings.find(key)) settings.set(key, *value);
    }
  };
  copy(keys_of(column_flags()));
  for (const auto& [key, value] : winner.settings.entries()) settings.set(key, value);
  copy(keys_of(concatenate({scaling_flags(), reading_flags(), {{"validation"}, {"steady"}}})));
  std::string command = "plantfit train";
  for (const auto& word : invocation.arguments) command += " " + shell_quoted(word);
  for (const auto& word : spell_flags(settings)) command += " " + shell_quoted(word);
  return command + " -o trained.json";
}

Outcome identify(const Invocation& invocation) {
  const LoadedJob loaded = load_job(invocation);
  Choice choice;
  Outcome outcome = choose_and_save(invocation, loaded, Structures::searched, choice);
  const std::string command = training_command(invocation, choice.best());
  outcome.page.sections.back().blocks.emplace_back(report::Paragraph{"To fit the winner's structure yourself:"});
  outcome.page.sections.back().blocks.emplace_back(report::Paragraph{command, true});

  const Model& model = *choice.best().fit.model;
  const auto [data, name] = showcase(loaded);
  const Diagnostics diagnostics = diagnose(model, data, {.warmup = choice.warmup});
  report::add_diagnostics(outcome.page, "On " + name, model.info(), data, diagnostics);
  if (model.info().feedthrough) {
    outcome.page.verdict.emplace_back(
        "An input acts within the sample, which a controller refuses; for a control loop add --delay 1.");
  }
  outcome.result.set("train_command", command)
      .set("diagnostics", to_value(model.info(), diagnostics))
      .set("warnings", outcome.page.warnings);
  return outcome;
}

}  // namespace

Command identify_command() {
  return {
      .name = "identify",
      .summary = "Find the best simulation model of a log, with nothing to tune, and say how far to trust it.",
      .usage = "DATA... --inputs a,b --outputs y [--effort quick|normal|thorough] -o model.json",
      .example = "plantfit identify log.csv --inputs valve --outputs level -o model.json --report model.html",
      .most_arguments = many_arguments,
      .flags = concatenate({{{"output", "model.json", "where to save the model"}},
                            column_flags(),
                            {{"validation", "FILE...", "data that choose among the candidates, and are never fitted"},
                             {"test", "FILE...", "data that are scored once, after the choice"}},
                            search_flags(),
                            {seed_flag(), time_limit_flag(), report_flag()},
                            reading_flags()}),
      .shares_tasks = true,
      .run = identify};
}

}  // namespace pf::cli
