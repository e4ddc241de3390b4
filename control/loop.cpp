#include "control/loop.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "control/rto/rto_loop.hpp"
#include "control/trace.hpp"
#include "core/error.hpp"
#include "core/json.hpp"
#include "core/limits.hpp"

namespace pf {
namespace {

/// Loops with the same checksum face the same task, and so can be compared.
std::string scenario_checksum(const LoopSetup& setup) {
  Names keys = keys_of(simulation_flags());
  keys.insert(keys.end(), {"setpoints", "limits", "profit", "repeats"});
  Value scenario = Value::table();
  for (const auto& key : keys) scenario.set(key, setup.settings.get(key, {}));
  return checksum(to_json(scenario.set("seed", setup.seed)));
}

/// What a report needs in order to draw the log.
Value describe_signals(const LoopSetup& setup, const Design& design) {
  auto limits = read_limits(setup);
  Value signals = Value::table();
  const auto add = [&](const std::string& name, const std::string& unit, const char* role) {
    Value signal = Value::table({{"role", role}, {"unit", unit}});
    if (const auto limit = std::ranges::find(limits, name, &Limit::name); limit != limits.end()) {
      if (!limit->min.varies() && std::isfinite(limit->at(0).min)) signal.set("min", limit->at(0).min);
      if (!limit->max.varies() && std::isfinite(limit->at(0).max)) signal.set("max", limit->at(0).max);
    }
    signals.set(name, signal);
  };
  const std::size_t outputs_end = setup.inputs + setup.context.plant->info().outputs.size();
  for (std::size_t place = setup.inputs; place < setup.signals.size(); ++place) {
    const Signal& signal = setup.signals[place];
    const bool watched =
        std::ranges::count(design.output_places, place) + std::ranges::count(limits, signal.name, &Limit::name) > 0;
    if (place < outputs_end || watched) add(signal.name, signal.unit, "output");
  }
  for (const auto& limit : limits) {
    if (!limit.place) add(limit.name, "", "limit");
  }
  for (std::size_t place = 0; place < setup.inputs; ++place) {
    add(setup.signals[place].name, setup.signals[place].unit, place < setup.manipulated ? "input" : "disturbance");
  }
  return signals;
}

Names warnings_about(const LoopSetup& setup, ControlSystem& system, const std::vector<Trace>& runs) {
  Names warnings = system.controller().warnings();
  const Design& design = system.design();
  auto predicted = design.output_places;
  if (system.has_layer() && setup.settings.has("steady_model")) {
    std::ranges::copy(setup.output_places(setup.model("steady_model")->info(), "steady_model"),
                      std::back_inserter(predicted));
  }
  for (const auto& limit : read_limits(setup)) {
    const bool known = limit.place ? *limit.place < setup.manipulated || std::ranges::count(predicted, *limit.place) > 0
                                   : system.has_layer();
    if (known || (design.is_unconstrained() && !system.has_layer())) continue;
    warnings.push_back(fmt::format(
        "the limit on {} is counted but not kept, since it is no output of the controller's model", limit.name));
  }
  if (const auto failed = std::ranges::find_if(runs, &Trace::plant_failed); failed != runs.end()) {
    warnings.push_back(
        fmt::format("the plant diverged after sample {}, where the log and the figures end", failed->rows() - 1));
  }
  return warnings;
}

LoopResult run_control_loop(const std::string& name, const Value& settings, const LoopContext& context) {
  LoopSetup setup(settings, context);
  const std::size_t samples = sample_count(settings);
  const std::size_t repeats = settings.get("repeats", 1).count(1, limits::loop_samples / samples);
  if (!settings.has("setpoints") && !settings.has("layer") && !settings.has("limits")) {
    settings.fail("a loop needs 'setpoints', such as setpoints = { " + setup.signals[setup.inputs].name +
                  " = 1 }, or a 'layer'");
  }
  ControlSystem system(setup);
  std::vector<Trace> runs;
  runs.push_back(simulate_loop(setup, system));
  if (runs.front().rows() == 0)
    throw ComputeError("loop '{}': the plant's outputs are not finite at its initial state", name);
  for (std::size_t repeat = 1; repeat < repeats; ++repeat) {
    LoopSetup reseeded = setup;
    reseeded.seed += repeat;
    ControlSystem fresh(reseeded);
    runs.push_back(simulate_loop(reseeded, fresh));
  }

  const Design& design = system.design();
  Value summary = Value::table({{"controller", design.controller}, {"model", settings.get("model", "plant").text()}});
  if (system.has_layer()) summary.set("layer", settings["layer"].text());
  summary.set("samples", samples)
      .set("repeats", repeats)
      .set("completed", std::ranges::none_of(runs, &Trace::plant_failed));
  for (auto& [key, value] : measure_runs(runs, setup, design).entries()) summary.set(key, std::move(value));
  summary.set("design", design.details).set("warnings", warnings_about(setup, system, runs));
  summary.set("scenario", scenario_checksum(setup)).set("time_unit", context.plant->info().time_unit);
  summary.set("signals", describe_signals(setup, design));
  return {name, to_record(runs.front(), setup, system), summary};
}

}  // namespace

Flags loop_flags() {
  return concatenate({control_system_flags(), simulation_flags(), {{"repeats", "N", "runs, each with the next seed"}}});
}

void check_loop_keys(const Value& settings) {
  settings.allow_only(keys_of(is_rto_loop(settings) ? rto_flags(settings) : loop_flags()));
}

LoopResult run_loop(const std::string& name, const Value& settings, const LoopContext& context) {
  check_loop_keys(settings);
  return (is_rto_loop(settings) ? run_rto_loop : run_control_loop)(name, settings, context);
}

}  // namespace pf
