#pragma once

#include "model/model.hpp"

namespace pf {

/// The steady-state map y(u) of any model, static or dynamic. Each solve starts from the one before.
class SteadyMap {
 public:
  explicit SteadyMap(const Model& model);

  /// When `gain` is not empty it gets dy/du, row-major. False when there is no steady state.
  [[nodiscard]] bool solve(ConstSpan u, Span y, Span gain = {});

  /// Starts the next solve from the model's initial state, so that its result does not depend on earlier ones.
  void reset() { state_ = initial_; }

  /// At the last steady state found.
  [[nodiscard]] const std::vector<double>& state() const { return state_; }

 private:
  std::unique_ptr<Evaluator> evaluator_;
  std::vector<double> initial_, state_, trial_, state_by_input_, output_by_state_;
};

}  // namespace pf
