#pragma once

#include "control/scenario/limits.hpp"
#include "control/solvers/sqp.hpp"
#include "math/matrix.hpp"
#include "model/steady_state.hpp"

namespace pf {

/// What measurements at the present set point tell of a model's error. Empty members change nothing.
struct Correction {
  Vector shift;          ///< plant minus model, for each output
  Matrix slope;          ///< of that difference, a row for each output and a column for each set point
  double convexity = 0;  ///< profit lost by a move across a whole range, and by the square for less
};

/// The profit and the limits of a loop on the steady states of one model. The set points are the model's manipulated
/// inputs; `signals` are by place in the loop. One for each thread.
class Economics {
 public:
  /// Whether the set points keep to the loop's limits alone, or also to what the model was trained on.
  enum class Ranges : bool { limits, trained };
  Economics(const LoopSetup& setup, const ModelPtr& model, Ranges ranges);

  /// Goes on with other values in a model of the same structure.
  void replace_model(const ModelPtr& model);
  /// For equations, with every signal of the plant that they have as an output.
  [[nodiscard]] const ModelPtr& model() const { return model_; }

  [[nodiscard]] const std::vector<std::size_t>& setpoint_places() const { return setpoint_places_; }
  [[nodiscard]] const std::vector<std::size_t>& input_places() const { return input_places_; }
  [[nodiscard]] const std::vector<std::size_t>& output_places() const { return output_places_; }
  /// The outputs that the profit and the limits depend on.
  [[nodiscard]] std::vector<std::size_t> needed_outputs() const;

  /// Fills in the steady outputs for the inputs among the signals. False when there are none.
  bool predict(Span signals, bool with_gain = false);
  double profit(std::size_t k, ConstSpan signals) { return terms_.front().at(k, signals); }

  [[nodiscard]] Ranges ranges() const { return ranges_; }
  Range range(std::size_t setpoint, std::size_t k);
  /// The width of each range, or where that is not finite the size of the input.
  [[nodiscard]] const Vector& widths() const { return widths_; }
  [[nodiscard]] double max_move(std::size_t setpoint) const { return limits_[setpoint_places_[setpoint]].max_move; }

  /// The program that minimises the negative profit over the set points. `signals` give the disturbances, and the point
  /// that the correction was measured at. It refers to this object.
  NonlinearProgram program(std::size_t k, ConstSpan signals, const Correction& correction = {});

 private:
  /// factor * (term - bound). The first row is the objective, and each other has to stay at 0 or below.
  struct Row {
    std::size_t term;
    double bound;
    double factor;
  };
  std::vector<Row> rows_at(std::size_t k);
  Vector by_outputs() const;

  ModelPtr model_;
  std::optional<SteadyMap> map_;
  std::vector<std::size_t> input_places_, setpoint_places_, output_places_;
  std::vector<Limit> limits_;
  std::size_t first_output_limit_;
  Ranges ranges_;

  std::vector<SignalExpression> terms_;  // the profit, then what each other limit is on
  Vector widths_;
  RowMatrix gain_;
  std::vector<double> outputs_, by_place_;
};

/// The loop's `profit`, or the name "profit" for the plant to define.
Value profit_of(const LoopSetup& setup);

}  // namespace pf
