#pragma once

#include "model/model.hpp"

namespace pf {

/// A row for each row of the experiment. Rows from a divergence on are NaN.
struct Simulation {
  Series outputs;
  Series states;  ///< only when asked for
};

enum class Keep : bool { outputs, states_too };

/// A free run. Measured outputs are read from the first `warmup` rows only, to find the state; with none, the model
/// starts from its initial state.
Simulation simulate(const Model& model, const Experiment& experiment, std::size_t warmup = 0,
                    Keep keep = Keep::outputs);

/// The steady state under each row's inputs; NaN where there is none.
Simulation simulate_steady(const Model& model, const Series& inputs);

/// For each horizon h, each row's outputs as predicted from the measurements up to h rows before it. Hidden states are
/// tracked by an extended Kalman filter. Predictions start from every `stride`-th row, and other cells are NaN.
std::vector<Series> predict_ahead(const Model& model, const Experiment& experiment,
                                  const std::vector<std::size_t>& horizons, std::size_t warmup = 0,
                                  std::size_t stride = 1);

}  // namespace pf
