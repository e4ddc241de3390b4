#pragma once

#include "core/files.hpp"
#include "model/model.hpp"

namespace pf {

/// A model file (.json), a plant file, or the name of a built-in plant. A relative path starts at `base`.
ModelPtr load_model(const std::string& reference, const Path& base = {});

/// The text of a model file. `source` names it in messages.
ModelPtr parse_model(std::string_view json, const std::string& source);
std::string model_text(const Model& model);

void save_model(const Path& path, const Model& model);

}  // namespace pf
