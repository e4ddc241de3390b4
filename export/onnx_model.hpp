#pragma once

#include "export/integration.hpp"

namespace pf {

/// One sample of a model as an ONNX file; docs/export.md has its tensors and metadata.
struct OnnxModel {
  std::string bytes;
  std::optional<Stepping> stepping;
};

OnnxModel onnx_model(const Model& model, const ExportOptions& options = {});

}  // namespace pf
