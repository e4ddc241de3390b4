#pragma once

#include "control/controller.hpp"

namespace pf {

struct TerminalSetOptions {
  using Rows = std::vector<std::vector<double>>;

  Located<Rows> matrix;
  Located<double> level;
  Located<Rows> gain;
};
constexpr auto fields(Tag<TerminalSetOptions>) {
  using O = TerminalSetOptions;
  return std::tuple{
      field("matrix", &O::matrix, finite_number,
            "P of the set x' P x <= level, in which the predicted state has to end")
          .shown_as("ROWS"),
      field("level", &O::level, positive_number, "the size of the terminal set"),
      field("gain", &O::gain, finite_number, "K of the feedback u = K x that keeps the plant in the terminal set")
          .shown_as("ROWS")};
}

/// The set (x - rest)' P (x - rest) <= level in which a linear MPC's predicted state has to end, and the feedback
/// u = rest + K (x - rest) that keeps the plant there (Tatjewski 2010, eqs. 5 and 10, and Theorem 1).
class TerminalSet {
 public:
  TerminalSet(const TerminalSetOptions& options, const Design& design);

  [[nodiscard]] bool has_feedback() const { return gain_.rows() > 0; }
  /// Condition 4 of the theorem: under the feedback, x' P x falls at every step of this model.
  [[nodiscard]] bool contracts(const LinearModel& vertex) const;

  /// Replaces the plan that was just solved for by the best one that ends in the set. False when there is none.
  bool constrain(pf_controller& controller, const OperatingPoint& rest) const;

  /// Condition 10: whatever sequence of vertices comes, the plan keeps the outputs' limits and ends in the set.
  [[nodiscard]] bool is_safe(const pf_controller& controller, const std::vector<LinearModel>& vertices,
                             const OperatingPoint& rest) const;

  /// Makes the feedback's move the plan.
  void fall_back(pf_controller& controller, const OperatingPoint& rest) const;

 private:
  [[nodiscard]] double product(ConstSpan a, ConstSpan b) const;
  [[nodiscard]] double size(std::vector<double> state, const OperatingPoint& rest) const;

  Series matrix_, gain_;
  double level_;
};

/// by_state x + by_input u + constant
std::vector<double> affine_map(const Series& by_state, const Series& by_input, const Series& constant, ConstSpan x,
                               ConstSpan u);

}  // namespace pf
