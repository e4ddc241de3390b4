#include "control/scenario/setup.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "model/equations/equation_model.hpp"

namespace pf {

LoopSetup::LoopSetup(Value table, LoopContext around) : settings(std::move(table)), context(std::move(around)) {
  if (!context.plant) settings.fail("a loop needs a plant: give the study the key 'plant'");
  const ModelInfo& info = context.plant->info();
  signals = info.inputs;
  manipulated = info.manipulated();
  inputs = info.inputs.size();
  signals.insert(signals.end(), info.outputs.begin(), info.outputs.end());
  for (const auto& state : info.states) {
    if (!state.name.empty() && !find(state.name)) signals.push_back(state);
  }
  sample_time = info.sample_time.value_or(1);
  seed = settings.has("seed") ? settings["seed"].count() : context.seed;
  definitions = definitions_of(*context.plant);
  start_inputs = nominal_values(info.inputs);
  for (const auto& entry : settings.get("start", {}).entries()) {
    start_inputs[place_of(entry, 0, inputs, "an input or disturbance of the plant")] = entry.value.finite();
  }
}

std::optional<std::size_t> LoopSetup::find(std::string_view name) const {
  const auto found = std::ranges::find(signals, name, &Signal::name);
  if (found == signals.end()) return std::nullopt;
  return static_cast<std::size_t>(found - signals.begin());
}

std::size_t LoopSetup::place_of(const Value::Entry& entry, std::size_t begin, std::size_t end,
                                std::string_view kind) const {
  Names names;
  for (std::size_t place = begin; place < end; ++place) names.push_back(signals[place].name);
  return begin + position_of(entry, names, kind);
}

ModelPtr LoopSetup::model(std::string_view key) const {
  return settings.has(key) ? context.find_model(settings[key]) : context.plant;
}

std::vector<std::size_t> LoopSetup::input_places(const ModelInfo& info, std::string_view key) const {
  std::vector<std::size_t> places;
  for (const auto& input : info.inputs) {
    const auto place = find(input.name);
    if (!place) {
      fail(key, fmt::format("the plant lacks this model's input '{}'; {}", input.name,
                            suggest(input.name, names_of(signals))));
    }
    if (places.size() < info.manipulated() && *place >= manipulated) {
      fail(key,
           fmt::format("this model takes '{0}' for a manipulated input, which in the plant it is not; train it with "
                       "--disturbances {0}",
                       input.name));
    }
    places.push_back(*place);
  }
  return places;
}

std::vector<std::size_t> LoopSetup::output_places(const ModelInfo& info, std::string_view key) const {
  std::vector<std::size_t> places;
  for (const auto& output : info.outputs) {
    const Value::Entry entry{output.name, settings.get(key, settings)};
    places.push_back(place_of(entry, inputs, signals.size(), "an output or state of the plant"));
  }
  return places;
}

void LoopSetup::check_sample_time(const ModelInfo& info, std::string_view key) const {
  const ModelInfo& plant = context.plant->info();
  const bool same_unit = info.time_unit == plant.time_unit || info.time_unit.empty() || plant.time_unit.empty();
  if (info.sample_time && plant.sample_time && same_unit &&
      std::abs(*info.sample_time / *plant.sample_time - 1) > 1e-6) {
    fail(key,
         fmt::format("this model's sample time is {}, and the plant's is {}", *info.sample_time, *plant.sample_time));
  }
}

void LoopSetup::fail(std::string_view key, std::string_view problem) const {
  settings.get(key, settings).fail(problem);
}

std::size_t position_of(const Value::Entry& entry, const Names& names, std::string_view kind) {
  const auto found = std::ranges::find(names, entry.key);
  if (found == names.end()) {
    entry.value.fail(fmt::format("'{}' is not {}; {}", entry.key, kind, suggest(entry.key, names)));
  }
  return static_cast<std::size_t>(found - names.begin());
}

std::vector<double> per_variable(const Value* setting, const Names& names, std::vector<double> values,
                                 double (Value::*read)() const) {
  if (setting == nullptr) return values;
  if (!setting->is_table()) return std::vector<double>(names.size(), (setting->*read)());
  for (const auto& entry : setting->entries()) {
    values[position_of(entry, names, "a variable that this key applies to")] = (entry.value.*read)();
  }
  return values;
}

std::vector<double> gather(ConstSpan values, const std::vector<std::size_t>& places) {
  std::vector<double> gathered;
  gathered.reserve(places.size());
  for (const std::size_t place : places) gathered.push_back(values[place]);
  return gathered;
}

}  // namespace pf
