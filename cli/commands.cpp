#include "cli/commands.hpp"

namespace pf::cli {

Flag seed_flag() { return {"seed", "N", "seed of all random numbers (default 1)"}; }
Flag time_limit_flag() { return {"time_limit", "SECONDS", "stop fitting after this long and keep the best so far"}; }
Flag report_flag() { return {"report", "FILE.html", "also write a report with plots"}; }
Flag set_flag() { return {"set", "NAME=VALUE...", "override a parameter or an initial state of equations"}; }

ModelPtr with_overrides(ModelPtr model, const Value& settings) {
  return settings.has("set") ? model->with_values(numbers_by_name(settings["set"])) : std::move(model);
}

std::vector<Command> all_commands() {
  std::vector<Command> commands;
  commands.push_back(run_command());
  commands.push_back(control_command());
  commands.push_back(generate_command());
  commands.push_back(inspect_command());
  commands.push_back(train_command());
  commands.push_back(identify_command());
  commands.push_back(evaluate_command());
  commands.push_back(simulate_command());
  commands.push_back(export_command());
  commands.push_back(optimize_command());
  commands.push_back(list_command());
  commands.push_back(new_command());
  return commands;
}

}  // namespace pf::cli
