#pragma once

#include "model/model.hpp"

namespace pf {

/// A row for each row of an experiment, and a column for each output.
struct Bands {
  Series low;
  Series high;
};

/// Where 95 % of the measurements are expected, from the uncertainty that the model stores: its own along these inputs,
/// that of the state after `warmup` rows, and the noise. The bands also hold `predicted`, the model's simulation, and
/// are NaN in the warm-up. A model that stores none, or is unstable, is an error.
Bands prediction_bands(const Model& model, const Experiment& experiment, std::size_t warmup, const Series& predicted);

}  // namespace pf
