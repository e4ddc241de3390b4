#pragma once

#include "identify/assessment/assessment.hpp"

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

/// Over the model's own ranges, or the data's where it has none. An integrator is not searched for steady states.
std::vector<InputSweep> sweep_inputs(const Model& model, const Dataset& data, Behaviour behaviour = Behaviour::settles);

/// About instability, missing steady states, and gains that change sign, but not about what `behaviour` implies.
Names sweep_warnings(const ModelInfo& info, const std::vector<InputSweep>& sweeps, Behaviour behaviour);

struct Coverage {
  double outside = 0;                  ///< the share of rows in which a signal is beyond the model's range
  std::optional<std::string> warning;  ///< when they are more than a few
};
enum class Covered : bool { inputs, all };

/// Each range is first widened at both ends by the share `margin`.
Coverage coverage_of(const ModelInfo& info, const Dataset& data, double margin = 0, Covered signals = Covered::all);

}  // namespace pf
