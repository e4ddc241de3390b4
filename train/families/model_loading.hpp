#pragma once

#include "core/fields.hpp"
#include "core/files.hpp"
#include "model/model_file.hpp"

namespace pf {

/// The `base` of a built-in study, whose plant files are built in too.
inline const Path built_in_folder = "<built-in>";

/// A model file (.json), a plant file, or the name of a built-in plant. A relative path starts at `base`.
ModelPtr load_model(const std::string& reference, const Path& base = {});

/// The text of a model file. `source` names it in messages.
ModelPtr parse_model(std::string_view json, const std::string& source);

/// As a field of a struct, a model is the text of its file. So it comes back exactly as a saved one does.
Value to_value(const ModelPtr& model);
ModelPtr from_value(Tag<ModelPtr>, const Value& text);

/// The same model with another account of its errors.
ModelPtr with_errors(const Model& model, ErrorModel errors);

/// Refuses a model that could not be read back.
void save_model(const Path& path, const Model& model);

}  // namespace pf
