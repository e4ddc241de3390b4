#pragma once

#include <memory>

#include "model/equations/equations.hpp"
#include "model/equations/runge_kutta.hpp"

namespace pf {

class Cvodes;
class RootFinder;

/// Steps and settles equations, and carries along the derivatives of the state by some quantities q: first the
/// directions of the tapes, then any that act through the state alone, such as an earlier state. Those derivatives are
/// row-major, a column for each q, and an empty span leaves them out. One for each thread.
class EquationSolver {
 public:
  /// `sizes` has the typical size of each q, for the error control.
  EquationSolver(const Equations& equations, const EquationTapes& tapes, ConstSpan sizes);
  ~EquationSolver();

  void set_coefficients(ConstSpan coefficients);
  void set_tolerance(double tolerance) { tolerance_ = tolerance; }

  /// Moves x and dx/dq one sample on. False when they are not finite or the integration fails.
  [[nodiscard]] bool step(ConstSpan u, Span x, Span of_state = {});

  /// False when an output is not finite.
  bool output(ConstSpan u, ConstSpan x, Span y, ConstSpan of_state = {}, Span of_output = {});

  /// Moves x to the steady state that the plant reaches from it, or failing that from `fallback`. An unstable steady
  /// state is the last resort. With no fallback there is neither. False when there is no steady state.
  [[nodiscard]] bool settle(ConstSpan u, Span x, ConstSpan fallback, Span of_state = {});

 private:
  bool integrate(Span z, double duration, double tolerance);
  bool march(Span x, double samples);
  bool follow_to_rest(ConstSpan from, Span root, std::vector<double>& last_resort);

  const Equations& equations_;
  std::size_t n_, columns_;
  double tolerance_;
  StateFunction dynamics_, outputs_;
  std::vector<double> z_, next_, floors_;
  RungeKutta runge_kutta_;
  std::unique_ptr<Cvodes> cvodes_;  // these two are made on first use
  std::unique_ptr<RootFinder> roots_;
};

}  // namespace pf
