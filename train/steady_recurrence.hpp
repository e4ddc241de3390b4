#pragma once

#include "math/matrix.hpp"
#include "train/kernels/recurrence.hpp"

namespace pf {

/// A recurrence under constant inputs.
struct SteadyForm {
  kernels::Recurrence recurrence;       ///< its columns are not read
  std::vector<std::size_t> tap_inputs;  ///< the input that each tap shows
  std::size_t integrators = 0;          ///< the last states
  bool unstable_plant = false;          ///< so that its steady states need not attract
};

/// Finds steady states by Newton's method, each from the one before. The integrators leak with a time constant of
/// `horizon` samples, so they settle at their slopes times that. Everything is in scaled units.
class SteadyRecurrence {
 public:
  SteadyRecurrence(const SteadyForm& form, ConstSpan weights, double horizon);

  /// False when it finds none.
  bool solve(ConstSpan inputs);
  /// The next `solve` does not start from an earlier one.
  void reset() { warm_ = false; }

  // These describe the last steady state.
  [[nodiscard]] double output(std::size_t i) const { return results_[static_cast<Index>(form_.recurrence.outputs[i])]; }
  [[nodiscard]] bool stable();
  /// The derivatives of the outputs by the weights, a row for each, by the implicit function theorem.
  [[nodiscard]] RowMatrix outputs_by_weights();

 private:
  void evaluate();
  void linearise(bool by_weights);
  bool newton();
  void simulate(std::size_t steps);

  const SteadyForm& form_;
  ConstSpan weights_;
  Index n_;
  std::vector<NetworkEvaluator> networks_;
  std::vector<std::size_t> first_weights_;  // of each block, then their number
  Vector leak_;
  Vector values_;  // the state, then the taps
  Vector results_;
  Vector change_;                    // of the state in a step
  RowMatrix by_state_, by_weights_;  // of the results, then of the state itself
  Matrix inverse_;                   // of minus the derivative of `change_` by the state
  bool warm_ = false;
};

}  // namespace pf
