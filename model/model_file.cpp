#include "model/model_file.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/examples.hpp"
#include "core/json.hpp"
#include "core/toml.hpp"
#include "model/equations/plant_file.hpp"
#include "model/gated_model.hpp"
#include "model/lagged_model.hpp"
#include "model/state_space_model.hpp"

namespace pf {
namespace {

constexpr const char* format_name = "plantfit-model";
constexpr std::size_t format_version = 1;

ModelPtr read_linear_model(ModelInfo info, const Value& definition) {
  return (definition.has("transition") ? read_state_space_model : read_lagged_model)(std::move(info), definition);
}

struct Family {
  std::string name;
  ModelPtr (*read)(ModelInfo info, const Value& definition);
};

const std::vector<Family> families{
    {"linear", read_linear_model}, {"polynomial", read_lagged_model}, {"static", read_lagged_model},
    {"narx", read_lagged_model},   {"recurrent", read_lagged_model},  {"state-space", read_state_space_model},
    {"lstm", read_gated_model},    {"gru", read_gated_model},         {"equations", read_equation_model},
};

Value to_value(std::span<const Signal> signals) {
  Value list = Value::List();
  for (const auto& signal : signals) {
    Value table = Value::table({{"name", signal.name},
                                {"unit", signal.unit},
                                {"offset", signal.offset},
                                {"scale", signal.scale},
                                {"nominal", signal.nominal},
                                {"min", signal.min},
                                {"max", signal.max}});
    if (signal.noise > 0) table.set("noise", signal.noise);
    list.push_back(table);
  }
  return list;
}

void append_signals(const Value& list, std::vector<Signal>& signals) {
  for (const auto& table : list.list()) {
    signals.push_back({.name = table["name"].text(),
                       .unit = table.get("unit", "").text(),
                       .offset = table["offset"].finite(),
                       .scale = table["scale"].positive(),
                       .nominal = table["nominal"].finite(),
                       .min = table.get("min", -infinity).number(),
                       .max = table.get("max", infinity).number(),
                       .noise = table.get("noise", 0).non_negative()});
    if (signals.size() > limits::columns) list.fail(fmt::format("past the limit of {} signals", limits::columns));
  }
}

ModelPtr parse_plant_text(std::string_view toml, const std::string& source) {
  return parse_plant(parse_toml(toml, source));
}

}  // namespace

ModelPtr parse_model(std::string_view json, const std::string& source) {
  const Value file = parse_json(json, source);
  if (!file.is_table() || !file.get("format", 0).is_text() || file["format"].text() != format_name) {
    throw InputError("{} is not a plantfit model file", source);
  }
  if (const std::size_t version = file["version"].count(1); version > format_version) {
    throw InputError("{} has format version {}, and this plantfit reads up to {}: use a newer plantfit", source,
                     version, format_version);
  }
  ModelInfo info{.name = file.get("name", "").text(),
                 .family = file["family"].text(),
                 .time_unit = file.get("time_unit", "").text()};
  if (const auto* sample_time = file.find("sample_time")) info.sample_time = sample_time->positive();
  append_signals(file["inputs"], info.inputs);
  append_signals(file["disturbances"], info.inputs);
  info.disturbances = file["disturbances"].list().size();
  append_signals(file["outputs"], info.outputs);
  if (info.outputs.empty()) file["outputs"].fail("a model needs at least one");

  Names known;
  for (const auto& family : families) known.push_back(family.name);
  return families[file["family"].choice(known)].read(std::move(info), file["definition"]);
}

std::string model_text(const Model& model) {
  const ModelInfo& info = model.info();
  const std::span inputs(info.inputs);
  return to_json(Value::table({{"format", format_name},
                               {"version", format_version},
                               {"name", info.name},
                               {"family", info.family},
                               {"sample_time", info.sample_time.value_or(missing)},
                               {"time_unit", info.time_unit},
                               {"inputs", to_value(inputs.first(info.manipulated()))},
                               {"disturbances", to_value(inputs.last(info.disturbances))},
                               {"outputs", to_value(info.outputs)},
                               {"definition", model.definition()}}));
}

void save_model(const Path& path, const Model& model) {
  const std::string text = model_text(model);
  try {
    parse_model(text, path.string());
  } catch (const InputError& error) {
    throw ComputeError("the model is not usable and was not saved: {}", error.what());
  }
  write_file(path, text);
}

ModelPtr load_model(const std::string& reference, const Path& base) {
  const Path path = base / reference;
  std::error_code unreadable;
  if (!std::filesystem::exists(path, unreadable) || std::filesystem::is_directory(path, unreadable)) {
    const std::string name = base == built_in_folder && reference.ends_with(".toml") ? reference : reference + ".toml";
    if (const auto text = find_embedded(example_files(), name); text && name.find('/') == std::string::npos) {
      return parse_plant_text(*text, reference);
    }
    throw InputError("'{}' is neither a file nor a built-in plant; {}",
                     base == built_in_folder ? reference : path.string(), suggest(reference, example_names("")));
  }
  const std::string text = read_settings_file(path);
  if (trim(text).starts_with('{') || ascii_lower(path.extension().string()) == ".json")
    return parse_model(text, path.string());
  return parse_plant_text(text, path.string());
}

}  // namespace pf
