#include "train/fit_request.hpp"

#include <cmath>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "model/steady_state.hpp"

namespace pf {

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
  // How far from the middle of its range a steady output may lie, in ranges: one whole range beyond either end.
  constexpr double furthest = 1.5;
  const ModelInfo& info = model.info();
  SteadyMap map(model);
  std::vector<double> outputs(info.outputs.size());
  bool near = map.solve(nominal_values(info.inputs), outputs);
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    const Signal& output = info.outputs[i];
    near = near && std::abs(outputs[i] - (output.min + output.max) / 2) < furthest * (output.max - output.min);
  }
  return near ? map.state() : model.initial_state();
}

}  // namespace pf
