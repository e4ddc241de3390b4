#pragma once

#include "math/matrix.hpp"

namespace pf {

/// The Gauss-Newton model of a sum of squares |r|² with Jacobian J. The parameters are the shared ones, then groups of
/// local ones (initial states) that each touch rows of their own.
struct NormalEquations {
  struct Local {
    Matrix by_shared;  ///< Jlocal' Jshared
    Matrix hessian;    ///< Jlocal' Jlocal
  };

  double sse = 0;
  Vector gradient;  ///< J' r, over all parameters
  Matrix hessian;   ///< Jshared' Jshared; only the lower triangle is read
  std::vector<Local> locals;
  /// Optional, with no locals: the triangle of the QR factorisation of [J r]. Steps are then solved from it, which
  /// keeps the digits that squaring an ill-conditioned J would lose.
  Matrix triangle;
};

enum class Derivatives : bool { gradient, normal_equations };

class LeastSquaresProblem {
 public:
  virtual ~LeastSquaresProblem() = default;

  /// Infinite or NaN where the model diverges; the solver then rejects the step.
  virtual double sse(const Vector& parameters) = 0;

  /// Fills `sse` and `gradient`, and the rest if asked.
  virtual void linearise(const Vector& parameters, Derivatives wanted, NormalEquations& result) = 0;

  /// Optional, for a faster way along curved valleys: J' r with the J of the last `linearise`, at `parameters`, and the
  /// r of the last `sse`. False when the problem does not offer it.
  virtual bool project_last_errors(const Vector& /*parameters*/, Vector& /*projection*/) { return false; }
};

}  // namespace pf
