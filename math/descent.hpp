#pragma once

#include <memory>

#include "math/solver.hpp"

namespace pf {

/// A problem with its weight decay and bounds: what both optimisers minimise.
class Objective {
 public:
  Objective(LeastSquaresProblem& problem, const FitTerms& terms, Index size);

  [[nodiscard]] double penalty(const Vector& parameters) const {
    return decay_.dot((parameters - centre_).cwiseAbs2());
  }
  /// Half the penalty's gradient, to go with J' r.
  [[nodiscard]] Vector pull(const Vector& parameters) const { return decay_.cwiseProduct(parameters - centre_); }
  [[nodiscard]] Vector clipped(const Vector& parameters) const { return parameters.cwiseMax(lower_).cwiseMin(upper_); }
  /// Whether a parameter is at a bound that the gradient presses it against.
  [[nodiscard]] bool blocked(Index i, const Vector& parameters, const Vector& gradient) const {
    return (parameters[i] <= lower_[i] && gradient[i] >= 0) || (parameters[i] >= upper_[i] && gradient[i] <= 0);
  }

  [[nodiscard]] LeastSquaresProblem& problem() const { return problem_; }
  [[nodiscard]] const Vector& decay() const { return decay_; }
  [[nodiscard]] const Vector& metric() const { return metric_; }

 private:
  LeastSquaresProblem& problem_;
  Vector decay_, centre_, lower_, upper_, metric_;
};

/// One optimiser's iteration. `solve` adds what they share: curves, validation and the reasons to stop.
class Descent {
 public:
  virtual ~Descent() = default;

  /// Moves to a point of lower cost and gives its SSE. False, with nothing changed, when it finds none.
  virtual bool advance(Vector& parameters, double& sse) = 0;
  [[nodiscard]] virtual double damping() const { return 0; }
};

std::unique_ptr<Descent> levenberg_marquardt(const Objective& objective, const SolverOptions& options);
std::unique_ptr<Descent> bfgs(const Objective& objective);

}  // namespace pf
