#pragma once

#include "control/rto/steady_history.hpp"

namespace pf {

/// Fits the parameters of an optimiser's equations to the plant's last steady states.
class ParameterEstimator {
 public:
  /// Refuses options that the loop's method or its model cannot honour.
  ParameterEstimator(const LoopSetup& setup, Economics& economics);

  /// Gives the economics the model with the new parameters. False when none match, and the model stays.
  bool update(const SteadyHistory& history);

  /// Empty when the loop estimates nothing.
  [[nodiscard]] const std::vector<std::size_t>& coefficients() const { return coefficients_; }
  /// The model's outputs that are matched.
  [[nodiscard]] const std::vector<std::size_t>& outputs() const { return outputs_; }

 private:
  Economics& economics_;
  std::size_t memory_;
  bool exact_;
  std::vector<std::size_t> outputs_, coefficients_;
};

}  // namespace pf
