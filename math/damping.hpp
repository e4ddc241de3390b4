#pragma once

#include <memory>

#include "math/matrix.hpp"
#include "math/solver_options.hpp"

namespace pf {

/// The damping of Levenberg-Marquardt, under one of the `DampingRule`s. The diagonal d of J' J becomes
/// factor (d + addend).
class Damping {
 public:
  Damping(double value, Vector metric) : value_(value), metric_(std::move(metric)) {}
  virtual ~Damping() = default;

  /// `column_squares` is d. Like `reject`, it says whether another step may be tried.
  [[nodiscard]] virtual bool begin_iteration(const Vector& column_squares) = 0;
  [[nodiscard]] virtual bool reject() = 0;
  /// `agreement` is the fall in cost over the fall that the linear model promised.
  virtual void accept(double agreement) = 0;

  [[nodiscard]] virtual Vector addend() const = 0;
  [[nodiscard]] virtual double factor() const = 0;
  [[nodiscard]] double value() const { return value_; }
  /// The weights of the parameters' squares in the length of a step.
  [[nodiscard]] const Vector& metric() const { return metric_; }

 protected:
  double value_;
  Vector metric_;
};

std::unique_ptr<Damping> make_damping(const SolverOptions& options, const Vector& metric);

}  // namespace pf
