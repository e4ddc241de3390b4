#include <algorithm>
#include <csignal>
#include <new>

#include "cli/arguments.hpp"
#include "cli/progress_line.hpp"
#include "cli/ranks.hpp"
#include "core/error.hpp"
#include "core/json.hpp"
#include "core/version.hpp"
#include "report/html/html.hpp"
#include "report/terminal.hpp"
#include "run/parallel.hpp"
#include "run/process_run.hpp"
#include "run/run.hpp"

namespace pf::cli {
namespace {

void print_outcome(const Outcome& outcome, bool as_json) {
  if (as_json) {
    for (const auto& warning : outcome.page.warnings) fmt::print(stderr, "Warning: {}\n", report::printable(warning));
    fmt::print("{}", to_json(outcome.result));
    return;
  }
  fmt::print("{}", report::to_terminal(outcome.page));
  Names written(outcome.written.begin(), outcome.written.end());
  if (!written.empty()) fmt::print("Wrote {}\n", report::printable(join(written)));
}

/// Checked before the work starts, when neither file may exist yet.
void refuse_shared_path(const Value& settings) {
  if (!settings.has("output") || !settings.has("report")) return;
  const auto resolved = [&](const char* key) {
    std::error_code ignored;
    return std::filesystem::weakly_canonical(std::filesystem::current_path() / settings[key].text(), ignored);
  };
  if (resolved("output") == resolved("report")) settings["report"].fail("this is the path of -o too; choose another");
}

/// Where the command keeps its report, and where --report asks for one.
void write_reports(const Command& command, const Invocation& invocation, std::vector<Path> inputs, Outcome& outcome) {
  const Value& settings = invocation.settings;
  std::vector<Path> paths;
  if (!outcome.report.empty()) paths.push_back(outcome.report);
  if (settings.has("report") && settings["report"].text() != outcome.report)
    paths.emplace_back(settings["report"].text());
  if (paths.empty()) return;

  inputs.insert(inputs.end(), outcome.read.begin(), outcome.read.end());
  report::Provenance provenance{.command = invocation.command_line, .inputs = inputs};
  if (std::ranges::count(command.flags, "seed", &Flag::key) > 0) {
    provenance.seed = outcome.result.get("seed", settings.get("seed", 1)).text();
  }
  if (outcome.page.title.empty()) outcome.page.title = command.name + " " + join(invocation.arguments, " ");
  const std::string html = report::to_html(outcome.page, provenance);
  for (const auto& path : paths) {
    refuse_overwriting(path, inputs);
    write_file(path, html);
    outcome.written.push_back(path);
  }
}

void execute(const Command& command, const Invocation& invocation) {
  const Value& settings = invocation.settings;
  const auto inputs = input_files(command, invocation);
  for (const char* key : {"output", "report"}) {
    if (const auto* path = settings.find(key)) refuse_overwriting(path->text(), inputs);
  }
  refuse_shared_path(settings);
  if (const auto* threads = settings.find("threads")) set_thread_count(threads->count(1, 4096));
  ProgressLine line;
  process_run() = Run().with_keyboard_interrupt().with_display(ProgressLine::can_be_shown() ? &line : nullptr);
  if (const auto* limit = settings.find("time_limit")) process_run() = process_run().with_time_limit(limit->positive());

  auto outcome = run_on_ranks(command, invocation);
  if (!outcome) return;
  write_reports(command, invocation, inputs, *outcome);
  print_outcome(*outcome, settings.has("json"));
}

int dispatch(const Names& words) {
  const auto commands = all_commands();
  if (words.empty()) {
    fmt::print(stderr, "{}", overview_text(commands));
    return 2;
  }
  const std::string& first = words.front();
  if (first == "--version") {
    fmt::print("plantfit {}\n", version());
  } else if (first == "help" && words.size() > 1) {
    return dispatch({words[1], "--help"});
  } else if (first == "--help" || first == "-h" || first == "help") {
    fmt::print("{}", overview_text(commands));
  } else {
    Names names;
    for (const auto& command : commands) names.push_back(command.name);
    const Command& command = commands[Value(first).set_origin("command").choice(names)];
    const Invocation invocation = parse_arguments(command, Names(words.begin() + 1, words.end()));
    if (invocation.settings.has("help")) {
      fmt::print("{}", help_text(command));
    } else {
      execute(command, invocation);
    }
  }
  if (std::fflush(stdout) != 0) throw ComputeError("cannot write to the standard output");
  return 0;
}

int fail(int status, std::string_view message) {
  std::fprintf(stderr, "plantfit: %s\n", report::printable(message).c_str());
  return status;
}

}  // namespace
}  // namespace pf::cli

int main(int argc, char** argv) {
  std::signal(SIGXFSZ, SIG_IGN);  // a file past the quota is then an error with a message
  try {
    return pf::cli::dispatch(pf::Names(argv + 1, argv + argc));
  } catch (const pf::InputError& error) {
    return pf::cli::fail(2, error.what());
  } catch (const std::bad_alloc&) {
    return pf::cli::fail(1, "out of memory");
  } catch (const std::exception& error) {
    return pf::cli::fail(1, error.what());
  }
}
