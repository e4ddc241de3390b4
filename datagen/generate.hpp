#pragma once

#include "data/record.hpp"
#include "datagen/generate_options.hpp"
#include "datagen/recipe.hpp"
#include "model/model.hpp"
#include "run/run.hpp"

namespace pf {

/// Runs experiments on a model. It throws `Cancelled` if the run is.
Record generate(const Run& run, const Model& plant, const GenerateOptions& options);

}  // namespace pf
