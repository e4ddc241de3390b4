#include <cmath>

#include "cli/columns.hpp"
#include "cli/commands.hpp"
#include "core/error.hpp"
#include "data/make_dataset.hpp"
#include "data/record_file.hpp"
#include "report/data_sections.hpp"
#include "report/diagnostic_sections.hpp"
#include "train/families/model_loading.hpp"

namespace pf::cli {
namespace {

/// Whether the first twentieth of the rows holds most of the error.
bool starts_badly(const ModelInfo& info, const Dataset& data, const Scored& scored) {
  std::vector<Series> later = scored.predictions;
  for (Series& series : later) std::fill_n(series.cells().begin(), (series.rows() / 20 + 1) * series.width(), missing);
  return scaled_sse(info, compare(data, later)) < 0.7 * scaled_sse(info, scored.outputs);
}

Outcome evaluate(const Invocation& invocation) {
  const Value& settings = invocation.settings;
  const ModelPtr model = with_overrides(load_model(invocation.arguments.front()), settings);
  const ModelInfo& info = model->info();
  const Scoring scoring{.warmup = settings.get("warmup", 0).count(),
                        .horizon = settings.has("horizon") ? settings["horizon"].count(1, limits::horizon) : 0};
  const Names files(invocation.arguments.begin() + 1, invocation.arguments.end());
  Dataset data =
      make_dataset(read_records(files, settings), selection_for_use(*model, settings.has("steady")), settings);
  data.steady = data.steady || settings.has("steady");

  const Diagnostics diagnostics = diagnose(*model, data, scoring);
  Outcome outcome{.result = to_value(info, diagnostics),
                  .page = {.title = invocation.arguments.front() + " on " + join(files)}};
  for (std::size_t i = 0; i < info.outputs.size(); ++i) {
    const Signal& output = info.outputs[i];
    const OutputScore& score = diagnostics.scored.outputs[i];
    if (score.samples == 0)
      throw InputError("{}: no measurement of '{}' is left to score after the warm-up and the horizon", data.source,
                       output.name);
    if (!std::isfinite(score.sse))
      throw ComputeError("the model's '{}' does not stay finite on {}", output.name, data.source);
    outcome.page.verdict.push_back(fmt::format("{}: {} RMSE {}{}{}, fit {} %.", output.name,
                                               data.steady ? "steady-state" : mode_of(scoring),
                                               report::figure(score.rmse()), output.unit.empty() ? "" : " ",
                                               output.unit, report::figure(score.fit_percent())));
  }
  report::add_repairs(outcome.page.sections.emplace_back("Data"), data.repairs);
  report::add_diagnostics(outcome.page, "Fit", info, data, diagnostics);
  if (!settings.has("warmup") && scoring.horizon == 0 && !info.is_static() && !data.steady &&
      starts_badly(info, data, diagnostics.scored)) {
    outcome.page.warnings.emplace_back(
        "much of the error is at the start, where the model's state is not the plant's; try --warmup 50.");
  }
  outcome.result.set("warnings", outcome.page.warnings);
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
          .flags = concatenate({{{"warmup", "N", "rows of each experiment that set the state and are not scored"},
                                 {"horizon", "K", "predict K steps ahead instead of running free"},
                                 {"steady", "", "each row is a steady state"},
                                 set_flag(),
                                 report_flag()},
                                reading_flags()}),
          .run = evaluate};
}

}  // namespace pf::cli
