#include "train/families/model_loading.hpp"

#include "core/error.hpp"
#include "core/examples.hpp"
#include "core/toml.hpp"
#include "model/equations/plant_file.hpp"
#include "train/families/family.hpp"

namespace pf {
namespace {

ModelPtr parse_plant_text(std::string_view toml, const std::string& source) {
  return parse_plant(parse_toml(toml, source));
}

}  // namespace

ModelPtr parse_model(std::string_view json, const std::string& source) {
  ModelFile file = parse_model_file(json, source);
  const Family& family = families().find(file.info.family, file.family_origin);
  return family.read_model(std::move(file.info), file.definition);
}

Value to_value(const ModelPtr& model) { return model ? Value(model_text(*model)) : Value(); }

ModelPtr from_value(Tag<ModelPtr>, const Value& text) { return parse_model(text.text(), "the fitted model"); }

ModelPtr with_errors(const Model& model, ErrorModel errors) {
  ModelFile file = parse_model_file(model_text(model), "the fitted model");
  file.info.errors = std::move(errors);
  return families().find(file.info.family).read_model(std::move(file.info), file.definition);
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
