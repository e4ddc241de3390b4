#pragma once

#include <algorithm>

#include "math/least_squares.hpp"
#include "math/linalg.hpp"
#include "train/state_space/growth.hpp"

namespace pf {

/// The size of the largest pole of the linear part of the first `count` states.
inline double pole_radius(const NetworkShape& transition, const double* weights, std::size_t count) {
  Matrix a(count, count);
  for (Index i = 0; i < a.rows(); ++i)
    a.row(i) = as_vector({weights + linear_weight(transition, i, 0), count}).transpose();
  return linalg::spectral_radius(a);
}

/// Keeps a linear model's modes faster than the record is long. A slower one would fit the record's drift through its
/// first state, which no warm-up could ever find again.
class StableProblem final : public LeastSquaresProblem {
 public:
  StableProblem(LeastSquaresProblem& problem, const StateSpace& start, std::size_t count, std::size_t rows)
      : problem_(problem),
        shape_(start.transition.shape),
        count_(count),
        limit_(std::max(1 - 1 / static_cast<double>(rows),
                        pole_radius(shape_, start.transition.weights.data(), count) + rounding)) {}

  double sse(const Vector& parameters) override {
    return pole_radius(shape_, parameters.data(), count_) > limit_ ? infinity : problem_.sse(parameters);
  }
  void linearise(const Vector& parameters, Derivatives wanted, NormalEquations& result) override {
    problem_.linearise(parameters, wanted, result);
    if (wanted == Derivatives::gradient) result.sse = sse(parameters);
  }
  bool project_last_errors(const Vector& parameters, Vector& projection) override {
    return problem_.project_last_errors(parameters, projection);
  }

 private:
  /// A start that is already slower than the limit has to pass its own test.
  static constexpr double rounding = 1e-12;

  LeastSquaresProblem& problem_;
  NetworkShape shape_;
  std::size_t count_;
  double limit_;
};

}  // namespace pf
