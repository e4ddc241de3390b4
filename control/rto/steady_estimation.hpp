#pragma once

#include "model/equations/equation_model.hpp"

namespace pf {

/// A steady state of the plant, in the order of a model's inputs and outputs.
struct SteadyPoint {
  std::vector<double> inputs;
  std::vector<double> outputs;
};

enum class Matching : bool { least_squares, last_point_exactly };

/// The equations with those values of the coefficients that best give the `outputs` at the points, and are otherwise
/// nearest to the present ones. Null when the last point has to be matched exactly and cannot be.
ModelPtr estimate_from_steady_states(const EquationModel& model, const std::vector<std::size_t>& coefficients,
                                     const std::vector<SteadyPoint>& points, const std::vector<std::size_t>& outputs,
                                     Matching matching);

}  // namespace pf
