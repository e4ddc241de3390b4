#include "math/damping.hpp"

#include <algorithm>
#include <cmath>

namespace pf {
namespace {

/// Nielsen 1999, "Damping parameter in Marquardt's method".
class NielsenDamping final : public Damping {
 public:
  NielsenDamping(const SolverOptions& options, const Vector& metric)
      : Damping(options.damping, metric), follows_columns_(options.scale_damping) {
    if (follows_columns_) metric_.setConstant(least_metric);
  }

  bool begin_iteration(const Vector& column_squares) override {
    if (follows_columns_) metric_ = metric_.cwiseMax(column_squares);
    if (value_ == 0) value_ = initial_share * std::max(column_squares.cwiseQuotient(metric_).mean(), least_curvature);
    growth_ = 2;
    return true;
  }

  bool reject() override {
    value_ *= growth_;
    growth_ *= 2;
    if (growth_ < most_growth) return true;
    value_ = 0;  // A fit that goes on from here derives its damping anew.
    return false;
  }

  void accept(double agreement) override {
    value_ = std::max(value_ * std::max(1.0 / 3, 1 - std::pow(2 * agreement - 1, 3)), least_value);
  }

  [[nodiscard]] Vector addend() const override { return value_ * metric_; }
  [[nodiscard]] double factor() const override { return 1; }

 private:
  /// Of the mean curvature: Nielsen's choice for a start that may be far from the minimum.
  static constexpr double initial_share = 1e-3;
  /// It allows sixteen rejections in a row, by when the damping has grown 2^120 times and no step is left to find.
  static constexpr double most_growth = 1e5;
  // These floors only keep a product or a quotient away from zero.
  static constexpr double least_metric = 1e-100;
  static constexpr double least_curvature = 1e-10;
  static constexpr double least_value = 1e-30;

  bool follows_columns_;
  double growth_ = 2;
};

/// Marquardt 1963: in proportion to the diagonal, and up or down by a factor of ten.
class MarquardtDamping final : public Damping {
 public:
  using Damping::Damping;

  bool begin_iteration(const Vector&) override { return trials_++ < most_trials; }

  bool reject() override {
    value_ = std::max(change * value_, first_value);
    return trials_++ < most_trials;
  }

  void accept(double) override { value_ /= change; }

  [[nodiscard]] Vector addend() const override { return Vector::Zero(metric_.size()); }
  [[nodiscard]] double factor() const override { return 1 + value_ + rounding_margin; }

 private:
  static constexpr double change = 10;
  /// After a Gauss-Newton step has failed.
  static constexpr double first_value = 1e-4;
  /// It keeps a matrix positive definite that would be so but for rounding.
  static constexpr double rounding_margin = 1e-13;
  /// Over the whole fit. A problem that is nearly linear needs a handful.
  static constexpr int most_trials = 60;

  int trials_ = 0;
};

}  // namespace

std::unique_ptr<Damping> make_damping(const SolverOptions& options, const Vector& metric) {
  switch (options.damping_rule) {
    case DampingRule::marquardt:
      return std::make_unique<MarquardtDamping>(options.damping, metric);
    case DampingRule::nielsen:
      break;
  }
  return std::make_unique<NielsenDamping>(options, metric);
}

}  // namespace pf
