// BFGS with a weak Wolfe line search (Nocedal and Wright 2006, sections 3.1 and 6.1), on half the cost.
#include <cmath>

#include "math/descent.hpp"

namespace pf {
namespace {

class Bfgs final : public Descent {
 public:
  explicit Bfgs(const Objective& objective) : objective_(objective) {}

  bool advance(Vector& parameters, double& sse) override {
    if (here_.parameters.size() == 0) here_ = visit(parameters);
    // A direction that leads nowhere is tried once more with the curvature forgotten.
    if (!search()) {
      if (inverse_.size() == 0) return false;
      inverse_.resize(0, 0);
      if (!search()) return false;
    }
    parameters = here_.parameters;
    sse = here_.sse;
    return true;
  }

 private:
  struct Point {
    Vector parameters;
    Vector gradient;  ///< zero where a bound blocks
    double sse = infinity;
    double cost = infinity;
  };

  Point visit(const Vector& parameters) {
    objective_.problem().linearise(parameters, Derivatives::gradient, model_);
    Point point{parameters, model_.gradient + objective_.pull(parameters), model_.sse,
                (model_.sse + objective_.penalty(parameters)) / 2};
    if (!point.gradient.allFinite()) point.cost = infinity;
    for (Index i = 0; i < parameters.size(); ++i) {
      if (objective_.blocked(i, parameters, point.gradient)) point.gradient[i] = 0;
    }
    return point;
  }

  [[nodiscard]] Vector times_inverse(const Vector& vector) const {
    Vector product(vector.size());
    for (Index i = 0; i < vector.size(); ++i) product[i] = inverse_.col(i).dot(vector);
    return product;
  }

  bool search() {
    Vector direction = -here_.gradient.cwiseQuotient(objective_.metric());
    if (inverse_.size() > 0) {
      direction = (here_.gradient.array() == 0).select(0, -times_inverse(here_.gradient));
    } else {
      direction /= std::max(1.0, std::sqrt(-direction.dot(here_.gradient)));
    }
    const double slope = direction.dot(here_.gradient);
    if (!(slope < 0)) return false;

    Point found;
    double too_short = 0;
    double too_long = infinity;
    double length = 1;
    for (int trial = 0; trial < 50; ++trial) {
      Point point = visit(objective_.clipped(here_.parameters + length * direction));
      if (point.cost < here_.cost &&
          point.cost <= here_.cost + 1e-4 * here_.gradient.dot(point.parameters - here_.parameters)) {
        found = std::move(point);
        if (found.gradient.dot(direction) >= 0.9 * slope) break;
        too_short = length;
      } else {
        too_long = length;
      }
      length = too_long == infinity ? 3 * length : too_short + (too_long - too_short) * (too_short > 0 ? 0.5 : 0.3);
    }
    if (found.cost == infinity) return false;
    learn(found.parameters - here_.parameters, found.gradient - here_.gradient);
    here_ = std::move(found);
    return true;
  }

  /// Equation 6.17, from the first guess of equation 6.20.
  void learn(const Vector& step, const Vector& change) {
    const double curvature = step.dot(change);
    if (!(curvature > 1e-12 * step.norm() * change.norm())) return;
    if (inverse_.size() == 0) {
      const Vector sizes = objective_.metric().cwiseInverse();
      inverse_ = (sizes * (curvature / sizes.dot(change.cwiseAbs2()))).asDiagonal();
    }
    const Vector mapped = times_inverse(change) / curvature;
    const Vector other = step * ((1 + change.dot(mapped)) / (2 * curvature)) - mapped;
    for (Index j = 0; j < step.size(); ++j) inverse_.col(j) += step * other[j] + other * step[j];
  }

  const Objective& objective_;
  NormalEquations model_;
  Point here_;
  Matrix inverse_;  // of the Hessian; empty until a step has shown its scale
};

}  // namespace

std::unique_ptr<Descent> bfgs(const Objective& objective) { return std::make_unique<Bfgs>(objective); }

}  // namespace pf
