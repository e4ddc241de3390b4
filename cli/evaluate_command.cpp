#include "app/evaluation.hpp"
#include "app/pages/pages.hpp"
#include "cli/commands.hpp"
#include "cli/data_files.hpp"
#include "train/families/model_loading.hpp"

namespace pf::cli {
namespace {

Outcome evaluate(const Run&, const Invocation& invocation) {
  const ModelPtr model = invocation.read<app::Overrides>().applied_to(load_model(invocation.arguments.front()));
  const auto options = invocation.read<app::EvaluateOptions>();
  auto reading = invocation.read<ReadingOptions>();
  reading.independent_rows = options.steady;
  const Names files(invocation.arguments.begin() + 1, invocation.arguments.end());
  const app::Evaluation evaluation = app::evaluate(model, read_records(files, reading), reading, options);

  Outcome outcome{summary_value(evaluation), evaluation_page(evaluation)};
  outcome.page.title = invocation.arguments.front() + " on " + join(files);
  return outcome;
}

}  // namespace

Command evaluate_command() {
  return {.name = "evaluate",
          .summary = "Score a model on data, and say how far it can be trusted.",
          .usage = "MODEL DATA... [--warmup N] [--horizon K]",
          .example = "plantfit evaluate model.json test.csv --warmup 50",
          .least_arguments = 2,
          .most_arguments = many_arguments,
          .flags = concatenate({flags_of<app::EvaluateOptions>(), flags_of<app::Overrides>(), report_flag(),
                                flags_of<ReadingOptions>()}),
          .run = evaluate};
}

}  // namespace pf::cli
