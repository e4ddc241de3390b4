#pragma once

#include "model/model.hpp"

namespace pf {

/// An evaluator that differentiates many steps at once, each in a lane of the processor's vectors. The steps are
/// numbered stages, such as the samples of a horizon. Its user foresees each stage and calls `sweep`, repeats that
/// round for as long as `sweep` asks, and then takes the results from `step_stage`. Stages whose starts do not depend
/// on each other need one round.
class StagedEvaluator : public Evaluator {
 public:
  using Evaluator::Evaluator;

  /// Spares these stages the allocation at their first use.
  virtual void reserve(std::size_t stages) = 0;

  /// Notes where a stage starts. Unless `next` is empty, it gets a guess of where the stage ends. After false, `step`
  /// has to serve all the stages.
  [[nodiscard]] virtual bool foresee(std::size_t stage, ConstSpan x, ConstSpan u, Span next) = 0;

  /// Rounds count from 0. Only the first may choose fewer steps of integration, so a difference of two results has to
  /// come from a later one.
  virtual bool sweep(std::size_t round) = 0;

  /// As `step`, with the inputs that were last foreseen for this stage and the state that they lead to.
  [[nodiscard]] virtual bool step_stage(std::size_t stage, ConstSpan x, ConstSpan u, Span next,
                                        Jacobians jacobians) = 0;
};

}  // namespace pf
