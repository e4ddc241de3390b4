#pragma once

#include "math/matrix.hpp"
#include "model/model.hpp"

namespace pf {

/// One account of the state at row 0: it is centre + spread z, for a standard normal z.
struct StatePrior {
  Vector centre;
  Matrix spread;
  double charge = 0;  ///< minus twice the log of this account's odds
};

/// First "unknown", and then "at rest under the first inputs" if the model can be. Both leave the level of an
/// integrator free. Outputs are read from the first `rows` rows only.
std::vector<StatePrior> state_priors(const Model& model, const Experiment& experiment, std::size_t rows);

/// For each output, its first measurement within `rows` rows; NaN if there is none.
std::vector<double> first_measurements(const Experiment& experiment, std::size_t rows);

}  // namespace pf
