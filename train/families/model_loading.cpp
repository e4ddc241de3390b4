#include "train/families/model_loading.hpp"

#include "core/error.hpp"
#include "core/examples.hpp"
#include "core/toml.hpp"
#include "model/equations/plant_file.hpp"
#include "model/gated_model.hpp"
#include "model/lagged_model.hpp"
#include "model/state_space_model.hpp"

namespace pf {
namespace {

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

ModelPtr parse_plant_text(std::string_view toml, const std::string& source) {
  return parse_plant(parse_toml(toml, source));
}

}  // namespace

ModelPtr parse_model(std::string_view json, const std::string& source) {
  ModelFile file = parse_model_file(json, source);
  Names known;
  for (const auto& family : families) known.push_back(family.name);
  const Family& family = families[position_among(file.info.family, known, file.family_origin)];
  return family.read(std::move(file.info), file.definition);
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
