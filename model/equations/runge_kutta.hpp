#pragma once

#include <array>

#include "model/equations/dormand_prince.hpp"
#include "model/equations/state_function.hpp"

namespace pf {

/// What an integrator works on: the states, then optionally their sensitivities, a row for each state.
struct OdeProblem {
  StateFunction& rates;
  std::size_t columns;  ///< of the sensitivities; 0 for none
  ConstSpan floors;     ///< for each number, the size below which its error counts as absolute
  double tolerance;

  /// Sensitivities serve searches and linearisations, which need fewer digits than a trajectory.
  static constexpr double sensitivity_slack = 100;
  [[nodiscard]] double sensitivity_tolerance() const { return sensitivity_slack * tolerance; }
};

/// The explicit pair 5(4) of Dormand and Prince (1980). The inputs jump at every sample, where a multistep method has
/// to start again at first order: short of real stiffness this is several times faster than CVODES.
class RungeKutta {
 public:
  explicit RungeKutta(std::size_t most_numbers);

  /// Moves z on, and returns the time that is left: 0, unless the problem proves stiff or stops being finite.
  double advance(const OdeProblem& problem, Span z, double duration);

  /// In equal steps with no error control. False when the result is not finite.
  bool advance_fixed(const OdeProblem& problem, Span z, double duration, std::size_t steps);

 private:
  static bool slope(const OdeProblem& problem, const std::vector<double>& at, std::vector<double>& result);
  bool start(const OdeProblem& problem, ConstSpan z);
  bool attempt(const OdeProblem& problem, double h);
  void accept();
  [[nodiscard]] double error(const OdeProblem& problem, double h) const;
  [[nodiscard]] double fastest_rate(const OdeProblem& problem) const;

  std::size_t size_ = 0;
  std::vector<double> now_, stage_, next_;
  std::array<std::vector<double>, dormand_prince::slope_count> slopes_;
};

}  // namespace pf
