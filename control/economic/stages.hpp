#pragma once

#include "control/design/design.hpp"
#include "control/runtime/controller.h"
#include "control/scenario/limits.hpp"

namespace pf {

/// Whether a sample's profit is the mean of its values at both ends of the sample, under the inputs that are held
/// between them. Otherwise a plan could seem to gain by pairing each new flow with a concentration that it has not yet
/// diluted. Equations in discrete time have nothing between their samples.
bool averages_profit(const LoopSetup& setup);

/// What an economic controller predicts and weighs at each sample of its horizon: the biased model, the profit and the
/// limits. Stage 0 is the present, and the last stage, `horizon()`, has no move of its own. A stage's point z is its
/// state and then its manipulated inputs, and where the profit is averaged also those of the stage before. Derivatives
/// are by z, row-major, and an empty span leaves them out.
class EconomicStages {
 public:
  struct Copy {
    std::size_t state, source;
  };

  /// The runtime has the estimate, the disturbances and the goals.
  EconomicStages(const LoopSetup& setup, const Design& design, pf_controller& runtime);

  /// Moves the horizon to sample k. `measured` is by place, and may be empty.
  void open(std::size_t k, ConstSpan measured);

  /// 0 once the batch has ended.
  [[nodiscard]] std::size_t horizon() const { return horizon_; }
  /// Whether the horizon reaches the end of a batch, and so shrinks.
  [[nodiscard]] bool sees_batch_end() const { return k_ + horizon_ == batch_end_; }
  [[nodiscard]] std::size_t states() const { return states_; }
  [[nodiscard]] std::size_t inputs() const { return inputs_; }
  [[nodiscard]] std::size_t point_size() const { return states_ + (averages_ ? 2 : 1) * inputs_; }
  [[nodiscard]] bool averages() const { return averages_; }
  [[nodiscard]] ConstSpan present_state() const { return {model_.state, states_}; }

  /// The states of a dead time only copy one another. The others are computed.
  [[nodiscard]] const std::vector<std::size_t>& computed_states() const { return computed_states_; }
  [[nodiscard]] const std::vector<Copy>& copies() const { return copies_; }

  /// As `pf_biased_foresee` and `pf_biased_sweep`.
  bool foresee(std::size_t stage, ConstSpan z, Span next_state);
  bool sweep(int round) { return pf_biased_sweep(&model_, round) != 0; }
  /// False when the model fails. The derivatives have a row for each computed state.
  bool advance(std::size_t stage, bool is_foreseen, ConstSpan z, Span next_state, Span derivatives);
  /// The stage's cost, which is the negative profit, and then each limited value. False when one is not finite.
  bool assess(std::size_t stage, ConstSpan z, Span values, Span derivatives);

  struct KeptLimit {
    Limit limit;
    std::optional<Expression> expression;
    std::size_t variable = 0;  ///< without an expression
    std::optional<std::size_t> output;
    bool follows_schedule = true;
    double weight = infinity;  ///< on its squared violation, in its own unit; infinite to keep it exactly
  };
  [[nodiscard]] const std::vector<KeptLimit>& limits() const { return limits_; }
  Range bounds(std::size_t stage, std::size_t limit);
  void drop_schedule(std::size_t place);

 private:
  void name_variables(const LoopSetup& setup, const Design& design);
  [[nodiscard]] std::optional<std::string> unknown_signal(const Value& text, const LoopSetup& setup) const;
  std::optional<Expression> compile_profit(const Value& text, const LoopSetup& setup) const;
  void keep_limits(const LoopSetup& setup, const Design& design);
  void set_inputs(ConstSpan z);
  void set_time(std::size_t stage);
  double add_profit(Expression& profit, double share, double* by_inputs);
  double add_tracking(std::size_t stage);
  void chain(double* row) const;

  pf_controller& runtime_;
  pf_biased_model& model_;
  std::size_t states_, inputs_, width_, outputs_;  // the width is that of all of u
  std::vector<std::size_t> computed_states_;
  std::vector<Copy> copies_;
  std::optional<std::size_t> batch_end_;
  double sample_time_;
  bool preview_, averages_;
  std::size_t k_ = 0, horizon_ = 0;

  // The variables of the expressions: u, the outputs, the other named states, the plant's other inputs, k and t.
  Names names_;
  Value definitions_;
  std::vector<std::size_t> named_states_, other_places_;
  std::vector<double> variables_, gradient_, slopes_;
  std::optional<Expression> profit_, end_profit_;
  std::vector<KeptLimit> limits_;
};

}  // namespace pf
