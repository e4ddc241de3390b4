#pragma once

#include "model/model.hpp"

namespace pf {

/// A row for each row of the experiment. Rows from a divergence on are NaN.
struct Simulation {
  Series outputs;
  Series states;  ///< only when asked for
  /// The part of `outputs` that the model's noise model added to that row; no rows when it added nothing.
  Series forecast;
};

enum class Keep : bool { outputs, states_too };

/// A free run. Measured outputs are read from the first `warmup` rows only, to find the state; with none, the model
/// starts from its initial state. A noise model adds its forecast from the residuals of those rows: a drift holds its
/// offset, and a stationary noise fades.
Simulation simulate(const Model& model, const Experiment& experiment, std::size_t warmup = 0,
                    Keep keep = Keep::outputs);

/// The steady state under each row's inputs; NaN where there is none.
Simulation simulate_steady(const Model& model, const Series& inputs);

/// The measurements less what a noise model is added to: the free run without its forecast, or in observer form the
/// one-step predictions. NaN without a measurement and while a lag window fills, and infinite from a divergence on.
Series prediction_residuals(const Model& model, const Experiment& experiment, std::size_t warmup);

/// For each horizon h, each row's outputs as predicted from the measurements up to h rows before it. A noise model's
/// forecast is added to the free run (Box and Jenkins), or in observer form to each step from the measured window.
/// Without one, hidden states are tracked by an extended Kalman filter. Predictions start from every `stride`-th row,
/// and other cells are NaN.
std::vector<Series> predict_ahead(const Model& model, const Experiment& experiment,
                                  const std::vector<std::size_t>& horizons, std::size_t warmup = 0,
                                  std::size_t stride = 1);

}  // namespace pf
