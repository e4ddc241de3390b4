#include "app/pages/pages.hpp"
#include "app/tuning/tuning.hpp"
#include "cli/commands.hpp"

namespace pf::cli {
namespace {

Outcome tune(const Run& run, const Invocation& invocation) {
  const std::string& model = invocation.arguments.front();
  const auto options = invocation.read<app::TuneOptions>();
  const auto& output = invocation.files.output;
  const app::Tuning tuning =
      app::tune(run, app::located(model, model), options, output ? std::optional<Path>(*output) : std::nullopt);
  Outcome outcome{.result = to_value(tuning), .page = tuning_page(tuning), .seed = options.seed};
  if (tuning.study) outcome.written.push_back(*tuning.study);
  return outcome;
}

}  // namespace

Command tune_command() {
  return {
      .name = "tune",
      .summary = "Tune and review a PID and a predictive controller for a model, and recommend one.",
      .usage = "MODEL [-o STUDY.toml] [flags]",
      .example = "plantfit tune model.json -o study.toml --report tune.html",
      .flags = concatenate({output_flag("STUDY.toml", "write a study with both controllers, for export and --stream"),
                            flags_of<app::TuneOptions>(), report_flag()}),
      .run = tune};
}

}  // namespace pf::cli
