#include <fmt/core.h>

#include <algorithm>

#include "cli/commands.hpp"
#include "control/rto/setpoint_search.hpp"
#include "core/error.hpp"
#include "data/record_file.hpp"
#include "train/families/model_loading.hpp"

namespace pf::cli {
namespace {

/// The flags as the table of a loop whose plant is the model itself.
Value loop_table(Value settings, bool has_history) {
  if (!settings.has("method")) settings.set("method", has_history ? "isope-shifted" : "model-optimum");
  if (!settings.has("gradient")) settings.set("gradient", "dual");
  if (!has_history && settings["method"].text() != "model-optimum") {
    settings["method"].fail("this method needs a file of the set points tried and the outputs measured");
  }
  Value limits = Value::table();
  for (const char* key : {"min", "max", "max_move"}) {
    for (const auto& [name, bound] : settings.get(key, {}).entries()) {
      limits.set(name, limits.get(name, Value::table().set_origin(bound.origin())).set(key, bound));
    }
  }
  settings.set("limits", limits);
  if (settings.has("disturbances")) settings.set("start", Value(settings["disturbances"]));
  return settings;
}

/// A row for each steady state, by place; NaN for the outputs that the file lacks.
std::vector<std::vector<double>> read_history(const Path& file, const LoopSetup& setup, SetpointSearch& search) {
  Record record = read_record(file, setup.settings);
  const auto find = [&](std::size_t place) {
    return std::ranges::find(record.columns, setup.signals[place].name, &Column::name);
  };
  auto required = search.economics().setpoint_places();
  for (const std::size_t output : search.economics().needed_outputs()) {
    if (search.needs_steady_state()) required.push_back(search.economics().output_places()[output]);
  }
  for (const std::size_t place : required) {
    const std::string& name = setup.signals[place].name;
    if (find(place) == record.columns.end())
      throw InputError("{} has no column '{}'; {}", record.source, name, suggest(name, record.names()));
    if (!find(place)->fault.empty()) throw InputError("{}", find(place)->fault);
    if (std::isnan(find(place)->values.back()))
      throw InputError("{}: the last row has no value of '{}'", record.source, name);
  }
  std::vector rows(record.rows(), setup.start_inputs);
  for (std::size_t k = 0; k < rows.size(); ++k) {
    rows[k].resize(setup.signals.size(), missing);
    for (std::size_t place = 0; place < setup.signals.size(); ++place) {
      if (find(place) != record.columns.end()) rows[k][place] = find(place)->values[k];
    }
  }
  return rows;
}

std::string advice(const Proposal& proposal, const std::string& setpoints, bool has_history) {
  const std::string expected = fmt::format("{:.6g}", proposal.profit);
  if (proposal.kind == Proposal::Kind::infeasible)
    return fmt::format("The model cannot meet the limits; it comes nearest at {}.", setpoints);
  if (!has_history) return fmt::format("The model's optimum is at {}, with a profit of {}.", setpoints, expected);
  if (proposal.kind == Proposal::Kind::hold) return fmt::format("No change is worth making: hold {}.", setpoints);
  return fmt::format("Next, apply {}{}. Once the plant is steady, add a row and run this again.", setpoints,
                     proposal.kind == Proposal::Kind::probe ? ", to learn the plant's gradient"
                                                            : ", for an expected profit of " + expected);
}

Outcome optimize(const Invocation& invocation) {
  const bool has_history = invocation.arguments.size() > 1;
  const ModelPtr model = with_overrides(load_model(invocation.arguments[0]), invocation.settings);
  const LoopSetup setup(loop_table(invocation.settings, has_history), {.plant = model});
  SetpointSearch search(setup);
  std::vector<std::vector<double>> history{setup.start_inputs};
  history.front().resize(setup.signals.size(), missing);
  if (has_history) history = read_history(invocation.arguments[1], setup, search);

  Proposal proposal;
  for (std::size_t k = 0; k < history.size(); ++k) proposal = search.next(k, history[k]);
  if (proposal.kind == Proposal::Kind::failed) {
    throw ComputeError("{} has no steady state or no finite profit at the last set point", model->info().name);
  }

  Outcome outcome;
  Value next = Value::table();
  Value expected = Value::table();
  Names spelled;
  report::Table table{.header = {"signal", has_history ? "last" : "nominal", has_history ? "next" : "optimum"}};
  for (std::size_t place = 0; place < setup.signals.size(); ++place) {
    const Signal& signal = setup.signals[place];
    if (signal.name.empty()) continue;
    (place < setup.manipulated ? next : expected).set(signal.name, proposal.signals[place]);
    if (place < setup.manipulated) spelled.push_back(fmt::format("{} = {:.6g}", signal.name, proposal.signals[place]));
    table.rows.push_back({report::with_unit(signal.name, signal.unit), report::figure(history.back()[place]),
                          report::figure(proposal.signals[place])});
  }
  outcome.result = Value::table({{"next", next},
                                 {"status", name_of(proposal.kind)},
                                 {"expected", expected},
                                 {"expected_profit", proposal.profit},
                                 {"method", setup.settings["method"]}});
  outcome.page.verdict = {advice(proposal, join(spelled), has_history)};
  outcome.page.warnings = search.warnings();
  outcome.page.sections.push_back({.blocks = {table}});
  return outcome;
}

}  // namespace

Command optimize_command() {
  Flags flags =
      concatenate({setpoint_search_flags(),
                   {{"min", "NAME=VALUE...", "lower limits on inputs and outputs (default: the model's range)"},
                    {"max", "NAME=VALUE...", "upper limits"},
                    {"max_move", "NAME=VALUE...", "the largest change of an input in one step"},
                    {"disturbances", "NAME=VALUE...", "their values where the file has no column (default: nominal)"},
                    set_flag(),
                    seed_flag()},
                   reading_flags()});
  // --min and --max do the work of the first, and the columns have to bear the model's names.
  std::erase_if(flags, [](const Flag& flag) { return is_among(flag.key, "extrapolate|map"); });
  return {.name = "optimize",
          .summary = "Find a model's best steady state, or the next set point to try on a real plant.",
          .usage = "MODEL [TRIED.csv] [--profit EXPRESSION] [flags]",
          .example = "plantfit optimize williams-otto-two-reactions tried.csv --max xg=0.09",
          .most_arguments = 2,
          .flags = flags,
          .run = optimize};
}

}  // namespace pf::cli
