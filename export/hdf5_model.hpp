#pragma once

#include "core/files.hpp"
#include "model/model.hpp"

namespace pf {

/// A model's weights as named arrays, in the layout of docs/export.md.
void write_hdf5_model(const Path& path, const Model& model);

}  // namespace pf
