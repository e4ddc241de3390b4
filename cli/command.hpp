#pragma once

#include <functional>

#include "core/files.hpp"
#include "core/flag.hpp"
#include "core/value.hpp"
#include "model/model.hpp"
#include "report/page.hpp"

namespace pf::cli {

struct Invocation {
  Names arguments;
  Value settings;  ///< the flags, by their keys
  std::string command_line;
};

/// The program prints `page`, or with --json `result`, and then says what was written.
struct Outcome {
  Value result;
  report::Page page;
  std::vector<Path> written;
  Path report;             ///< where the program writes `page` as HTML, even without --report
  std::vector<Path> read;  ///< input files that the arguments do not name, for the report's checksums
};

struct Command {
  std::string name;
  std::string summary;
  std::string usage;  ///< what follows the name
  std::string example;
  std::size_t least_arguments = 1;
  std::size_t most_arguments = 1;
  /// Beside --help, --json and --threads, which every command has. The key "output" is also -o. A flag whose argument
  /// is FILE, PLANT or MODEL names an input, which -o may not overwrite.
  Flags flags;
  bool shares_tasks = false;  ///< between MPI ranks
  std::function<Outcome(const Invocation&)> run;
};

constexpr std::size_t many_arguments = 100'000;

Flag seed_flag();
Flag time_limit_flag();
Flag set_flag();
/// Applies that flag.
ModelPtr with_overrides(ModelPtr model, const Value& settings);
/// The program writes the outcome's page there.
Flag report_flag();

/// In the order of the help.
std::vector<Command> all_commands();

}  // namespace pf::cli
