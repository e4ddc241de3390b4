#include "app/tuning/study_text.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/field_io.hpp"
#include "core/toml.hpp"

namespace pf::app {
namespace {

constexpr std::array<std::pair<std::string_view, std::string_view>, 16> explanations{{
    {"setpoints", "The controller aims here, until a stream or the exported code is given other set points."},
    {"linearize_at", "The steady state for which it was tuned."},
    {"limits", "The limits on inputs are hard. Only a predictive controller keeps those on outputs."},
    {"pairs", "The input that each output moves."},
    {"gain", "The ideal form, gain (1 + 1/(integral_time s) + derivative_time s), in input per unit of output."},
    {"integral_time", "Both times are in the model's unit. The derivative acts on the measurement, behind a filter."},
    {"setpoint_weight", "The share of a set point's change on which the gain acts. A smaller one overshoots less."},
    {"iterations", "The most linearisations in one sample, which bounds its time."},
    {"derive", "What is left out here comes from the model."},
    {"horizon", "The samples that are predicted, and the moves that are planned over them."},
    {"scale", "The units in which errors and moves are weighed."},
    {"move_weight", "A larger weight makes smaller moves."},
    {"measurement_noise",
     "The filter's standard deviations: of a reading, and of an unknown load's change in a sample."},
    {"bias_noise", "A larger one answers loads sooner, and passes more noise to the inputs."},
    {"loads", "These are added to the plant's inputs, unknown to the controller."},
    {"noise", "The sensors' standard deviations, as the model's data showed them."},
}};

std::string assignment(const std::string& key, const Value& value) {
  return fmt::format("{} = {}\n", key, to_toml(value));
}

std::string explained(const Value& keys, bool is_test) {
  std::string text;
  for (const auto& [key, value] : keys.entries()) {
    const auto found = std::ranges::find(explanations, key, &decltype(explanations)::value_type::first);
    if (found != explanations.end() && !(is_test && key == "setpoints")) text += fmt::format("# {}\n", found->second);
    text += assignment(key, value);
  }
  return text;
}

/// As a comment, for a loop that states none.
std::string inherited_limits(const TunedLoop& loop) {
  Value limits;
  std::string source;
  for (const auto& [name, limit, origin] : loop.nominal.control().review.limits) {
    limits.set(name, Value::table({{"min", rounded(limit.min, (limit.max - limit.min) / 10)},
                                   {"max", rounded(limit.max, (limit.max - limit.min) / 10)}}));
    source = limit.source;
  }
  if (loop.keys.has("limits") || limits.is_null()) return "";
  return fmt::format("# These hard limits are in force, and come from {}. State the actuators' own here.\n# {}", source,
                     assignment("limits", limits));
}

}  // namespace

std::string study_text(const Tuning& tuning, const std::string& model) {
  std::string text =
      fmt::format(
          R"(# Written by `plantfit tune`, which recommends the loop {0}. For a faster or a calmer one, run it with --speed.
#   plantfit export THIS.toml --loop {0} --format c -o controller     writes that controller as C
#   plantfit control THIS.toml --loop {0} --stream                    runs it on lines of measurements
#   plantfit run THIS.toml -o out                                     repeats the tests, after a change here
)",
          tuning.loops.front().name) +
      assignment("plant", model);
  for (const TunedLoop& loop : tuning.loops) {
    text +=
        fmt::format("\n# Its verdict at speed {:g} was {}: it settled well on {} of {} plausible plants.\n[loops.{}]\n",
                    loop.speed, name_of(loop.verdict), loop.settled, loop.plausible.size(), loop.name);
    text += explained(Value(loop.keys).set("model", model), false) + inherited_limits(loop);
  }
  text += "\n# The tests step each set point and then load each input. They are not for a real plant.";
  for (const TunedLoop& loop : tuning.loops)
    text += fmt::format("\n[loops.{0}-test]\nlike = \"{0}\"\n", loop.name) + explained(tuning.test_keys, true);
  return text;
}

}  // namespace pf::app
