#pragma once

#include "model/equations/tape.hpp"

namespace pf {

/// A tape of a plant, with its workspace: a function of the state, for held inputs and coefficients.
class StateFunction {
 public:
  StateFunction(const Tape& tape, std::size_t states, std::size_t inputs);

  void set_coefficients(ConstSpan coefficients);
  /// Comes after the coefficients and before any evaluation. Derivatives cost time, and are valid only if asked for.
  void hold(ConstSpan u, bool derivatives);

  /// False when a result is not finite.
  bool evaluate(const double* x, double* results, bool derivatives);

  /// The chain rule at the last evaluation. `of_state` is dx/dq and `of_results` gets d(results)/dq, both row-major
  /// with `columns` columns. The first of the q are the tape's directions.
  void propagate(const double* of_state, std::size_t columns, double* of_results) const;

  /// d(results)/dx at the last evaluation, column-major as SUNDIALS has it.
  void jacobian(double* by_state) const;

  [[nodiscard]] std::size_t states() const { return states_; }

 private:
  const Tape& tape_;
  std::size_t states_, inputs_;
  std::vector<double> slots_;
};

}  // namespace pf
