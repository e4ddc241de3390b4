#pragma once

#include "model/model.hpp"

namespace pf {

struct StepResponse {
  double from = 0;              ///< the input's level at rest
  double size = 0;              ///< of the step at sample 0
  std::vector<double> samples;  ///< at which the outputs are given
  Series outputs;               ///< their change from rest
};

/// A model's behaviour as one input crosses its range, with the others at the operating point.
/// Values are NaN at a level with no steady state.
struct InputSweep {
  std::size_t input = 0;
  std::vector<double> levels;
  Series outputs;             ///< steady, a row for each level
  Series gains;               ///< their slopes
  std::vector<double> radii;  ///< the largest pole's size there: stable below 1
  std::vector<StepResponse> steps;
};

/// Over the model's own ranges, or the data's where it has none.
std::vector<InputSweep> sweep_inputs(const Model& model, const Dataset& data);

/// About instability, missing steady states, and gains that change sign.
Names sweep_warnings(const ModelInfo& info, const std::vector<InputSweep>& sweeps);

}  // namespace pf
