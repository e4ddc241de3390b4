#include <algorithm>
#include <cstdio>

#include "cli/commands.hpp"
#include "cli/study_loops.hpp"
#include "cli/study_models.hpp"
#include "control/stream.hpp"
#include "core/error.hpp"
#include "core/json.hpp"

namespace pf::cli {
namespace {

/// Loops on "plant" are the baselines for a new model and stay as they are, unless there are no others.
void use_model(Study& study, const Value& model) {
  const Path file = model.text();
  const Value reference =
      Value(std::filesystem::exists(file) ? std::filesystem::absolute(file).string() : file.string())
          .set_origin(model.origin());
  const auto on_plant = [](const Value::Entry& loop) { return loop.value.get("model", "").text() == "plant"; };
  const bool all_on_plant = std::ranges::all_of(study.loops, on_plant);
  for (auto& loop : study.loops) {
    if (all_on_plant || !on_plant(loop)) loop.value.set("model", reference);
  }
  study.files.push_back(file);
}

/// Those of the run that trained them, which summary.json must not lose.
Value earlier_models(const Path& directory) {
  try {
    return parse_json(read_file(directory / "summary.json"), "summary.json")["models"];
  } catch (const InputError&) {
    return Value::table();
  }
}

/// False at the end of the input. What is past the limit is dropped, which leaves a line that cannot be parsed.
bool read_line(std::string& line) {
  line.clear();
  int letter = 0;
  while ((letter = std::getchar()) != EOF && letter != '\n') {
    if (line.size() < limits::stream_line_bytes) line += static_cast<char>(letter);
  }
  return letter != EOF || !line.empty();
}

Outcome stream(const Study& study, const Path& directory) {
  if (study.loops.size() != 1) {
    Names names;
    for (const auto& loop : study.loops) names.push_back(loop.key);
    throw InputError("--stream runs one loop; choose it with --loop from: {}", join(names));
  }
  ControlStream conversation(study.loops.front().value, loop_context(study, directory));
  for (std::string line; read_line(line);) {
    if (trim(line).empty()) continue;
    fmt::print("{}\n", trim(conversation.answer(line)));
    if (std::fflush(stdout) != 0) throw ComputeError("cannot write to the standard output");
  }
  if (conversation.bad_lines() > 0)
    throw InputError("{} of the lines could not be read; their replies say why", conversation.bad_lines());
  return {};
}

Outcome control(const Invocation& invocation) {
  const Value& settings = invocation.settings;
  Study study = load_study(invocation.arguments.front(), settings);
  if (study.loops.empty()) throw InputError("{} has no [loops.NAME] table", invocation.arguments.front());
  if (const auto* names = settings.find("loop")) {
    Value::Entries chosen;
    for (const auto& name : names->list()) chosen.push_back(find_entry(study.loops, name));
    study.loops = std::move(chosen);
  }
  if (const auto* model = settings.find("model")) use_model(study, *model);
  const Path directory = settings.get("output", "out").text();
  if (settings.has("stream")) {
    if (settings.has("json") || settings.has("report"))
      throw InputError("--stream writes JSON lines and no report; leave out --json and --report");
    return stream(study, directory);
  }
  refuse_overwriting(Study{.loops = study.loops, .files = study.files}, directory);

  Outcome outcome{.result = Value::table({{"models", earlier_models(directory)}})};
  finish_study(study, directory, run_study_loops(study, directory, outcome), outcome);
  return outcome;
}

}  // namespace

Command control_command() {
  return {.name = "control",
          .summary = "Run a study's loops alone, on model files that already exist.",
          .usage = "STUDY -o DIR [--model FILE] [--loop NAME] [--stream]",
          .example = "plantfit control study.toml -o out --model model.json",
          .flags = {{"output", "DIR", "where the results go, and where `run` left the models (default out)"},
                    {"model", "FILE", "use this model in every loop that is not on \"plant\""},
                    {"loop", "NAME...", "run only these loops"},
                    {"stream", "", "drive your own plant: measurements in and moves out, as JSON lines"},
                    seed_flag(),
                    report_flag()},
          .shares_tasks = true,
          .run = control};
}

}  // namespace pf::cli
