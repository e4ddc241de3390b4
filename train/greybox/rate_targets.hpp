#pragma once

#include "model/equations/equation_model.hpp"

namespace pf {

/// What each network should have given, row by row, for the balances to reproduce the measurements.
struct RateTargets {
  std::vector<double> states_and_inputs;  ///< row-major: where the networks were then evaluated
  std::vector<double> targets;            ///< row-major, a column for each network asked for
  std::size_t rows = 0;
};

/// Inverts the balances one sample at a time (Cubillos, Acuña and Lima 2007), with backward differences for rates.
/// The states are the model's own when it is driven by the targets, since a simplified model cannot reach the measured
/// ones and would otherwise run outside its data. Rows whose measurements do not fix every target are left out.
RateTargets find_rate_targets(const EquationModel& model, const Dataset& data,
                              const std::vector<const NetworkTerm*>& networks, ConstSpan output_weights);

}  // namespace pf
