#pragma once

#include "model/model.hpp"

/// The part of a model file that all families share. train/families/model_loading.hpp reads and writes whole files.
namespace pf {

struct ModelFile {
  ModelInfo info;
  std::string family_origin;  ///< for the error when the family is unknown
  Value definition;           ///< the family's own part
};

/// `source` names the text in messages.
ModelFile parse_model_file(std::string_view json, const std::string& source);

std::string model_text(const Model& model);

Value to_value(const NoiseModel& noise);
NoiseModel read_noise_model(const Value& table);

}  // namespace pf
