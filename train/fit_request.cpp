#include "train/fit_request.hpp"

#include <cmath>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "model/steady_state.hpp"

namespace pf {

Flags structure_flags() {
  return {
      {"family", "F", "linear, polynomial, static, narx, recurrent, state-space, lstm or gru"},
      {"hidden", "N",
       "hidden nodes (default 4; lstm and gru 8): 4,8 tries two sizes, 8x8 is two layers, y1=4,y2=8 is per output"},
      {"activation", "tanh|sigmoid", "of the hidden nodes (default tanh)"},
      {"bypass", "", "add a linear path beside the hidden layers"},
      {"output_lags", "N", "past outputs as regressors (default 2); NAME=N per output"},
      {"input_lags", "N", "values of each input as regressors (default 2); NAME=N per input"},
      {"delay", "N", "lag of the newest input (default 1; 0 lets it act in the same sample); NAME=N per input"},
      {"networks", "OUT=REGRESSORS...", "an output's own regressors, such as 'C1=C1[1]+F2[1,2]'"},
      {"steady", "", "fit a linear or polynomial model without lags"},
      {"degree", "N", "of a polynomial (default 2)"},
      {"terms", "total|tensor", "a polynomial's degree bounds each term's total (default), or each regressor's power"},
      {"loss", "one-step|free-run", "what a linear model with lags is fitted on (default free-run)"},
      {"states", "N", "of a state-space model (default 2 for each output); gives a linear model that form"},
      {"output_hidden", "N", "hidden nodes in a state-space model's output map (default: as --hidden)"},
      {"integrators", "N", "how many of its states are pure integrators (default 0)"},
      {"linear_inputs", "", "its hidden nodes see the states alone: safer for data logged under feedback"},
      {"shooting", "ROWS", "fit a state-space model on segments this long first, then on ever longer ones"},
      {"weight_decay", "X", "adds X times the sum of the squared weights to the SSE (default 0)"},
  };
}

std::vector<std::size_t> read_delays(const Value& settings, const ModelInfo& info) {
  std::vector<std::size_t> delays;
  for (const auto& delay : per_signal(settings, "delay", 1, names_of(info.inputs)))
    delays.push_back(delay.count(0, limits::lag));
  return delays;
}

void check_size(std::size_t parameters, std::size_t measurements, const Dataset& data) {
  if (parameters > limits::weights) {
    throw InputError("a model with {} parameters is past the limit of {}; use fewer nodes, states or lags", parameters,
                     limits::weights);
  }
  if (measurements < parameters) {
    throw InputError(
        "{}: too few rows: {} usable training measurements cannot fix {} parameters; use more data or a smaller model",
        data.source, measurements, parameters);
  }
}

std::vector<double> rest_state(const Model& model) {
  const ModelInfo& info = model.info();
  SteadyMap map(model);
  std::vector<double> outputs(info.outputs.size());
  bool near = map.solve(nominal_values(info.inputs), outputs);
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    const Signal& output = info.outputs[i];
    near = near && std::abs(outputs[i] - (output.min + output.max) / 2) < 1.5 * (output.max - output.min);
  }
  return near ? map.state() : model.initial_state();
}

}  // namespace pf
