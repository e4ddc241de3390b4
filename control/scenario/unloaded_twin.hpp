#pragma once

#include "control/scenario/setup.hpp"

namespace pf {

/// The plant as it would go on under the same moves, had its parameters, disturbances and loads stayed as they were.
/// Its gap to the plant is what those changes did before any feedback.
class UnloadedTwin {
 public:
  /// `inputs` and `loads` are by place.
  UnloadedTwin(const LoopSetup& setup, ModelPtr model, std::vector<double> state, ConstSpan inputs, ConstSpan loads);

  /// Writes the plant's outputs less its own. Both are by place.
  void measure_gap(ConstSpan truth, Span gap);
  /// Under the manipulated inputs in `truth`. False when the equations fail.
  [[nodiscard]] bool advance(ConstSpan truth);

 private:
  void take_moves(ConstSpan truth);

  std::size_t manipulated_;
  ModelPtr model_;
  std::unique_ptr<Evaluator> evaluator_;
  std::vector<double> state_, next_, inputs_, loads_, outputs_;
};

}  // namespace pf
