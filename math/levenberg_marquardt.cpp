#include <cmath>

#include "math/damping.hpp"
#include "math/descent.hpp"
#include "math/linalg.hpp"

namespace pf {
namespace {

/// A parameter that is pressed against its bound is damped this many times more, which holds it there.
constexpr double blocking_factor = 1e20;
/// A step that gains less than this share of its promise is worth a geodesic correction.
constexpr double poor_agreement = 0.6;
/// A promised fall below this share of the cost is rounding, which no correction mends.
constexpr double least_relative_promise = 1e-12;

/// Solves H step = -gradient, where H is J' J with the given diagonal. Local groups are eliminated first (the Schur
/// complement), so the cost grows only linearly with their number.
std::optional<Vector> normal_step(const NormalEquations& model, const Vector& gradient, const Vector& diagonal) {
  const Index shared = model.hessian.rows();
  const Index local_count = gradient.size() - shared;
  Matrix reduced = model.hessian;
  reduced.diagonal() = diagonal.head(shared);
  Matrix coupling(local_count, shared + 1);  // [Jlocal' Jshared, gradient]
  Matrix eliminated(local_count, shared + 1);
  Index row = 0;
  for (const auto& local : model.locals) {
    const Index size = local.hessian.rows();
    coupling.middleRows(row, size) << local.by_shared, gradient.segment(shared + row, size);
    Matrix own = local.hessian;
    own.diagonal() = diagonal.segment(shared + row, size);
    const auto solved = linalg::solve_positive(own, coupling.middleRows(row, size));
    if (!solved) return std::nullopt;
    eliminated.middleRows(row, size) = *solved;
    row += size;
  }
  Vector right = -gradient.head(shared);
  if (local_count > 0) {
    const Matrix update = linalg::inner_product(coupling, eliminated);
    reduced -= update.topLeftCorner(shared, shared);
    right += update.col(shared).head(shared);
  }
  const auto head = linalg::solve_positive(reduced, right);
  if (!head) return std::nullopt;
  Vector step(gradient.size());
  step << *head, -eliminated.col(shared) - eliminated.leftCols(shared).lazyProduct(head->col(0));
  return step;
}

/// Minimises |r + J step|² + 2 pull' step + step' diag(added) step from the triangle of [J r], without forming J' J.
std::optional<Vector> orthogonal_step(const Matrix& triangle, const Vector& pull, const Vector& added) {
  const Index n = added.size();
  Matrix stacked = Matrix::Zero(2 * n, n + 1);
  stacked.topRows(n) = triangle.topRows(n);
  stacked.bottomLeftCorner(n, n).diagonal() = added.cwiseSqrt();
  stacked.col(n).tail(n) = pull.cwiseQuotient(added.cwiseSqrt());
  const Matrix r = linalg::triangular_factor(std::move(stacked));
  Vector step = -r.col(n).head(n);
  for (Index i = n - 1; i >= 0; --i) {
    step[i] /= r(i, i);
    step.head(i) -= step[i] * r.col(i).head(i);
  }
  if (!step.allFinite()) return std::nullopt;
  return step;
}

/// J' J step
Vector hessian_times(const NormalEquations& model, const Vector& step) {
  const Index shared = model.hessian.rows();
  Vector product = Vector::Zero(step.size());
  for (Index j = 0; j < shared; ++j) {
    const auto below = model.hessian.col(j).tail(shared - j - 1);
    product[j] += model.hessian(j, j) * step[j] + below.dot(step.segment(j + 1, below.size()));
    product.segment(j + 1, below.size()) += step[j] * below;
  }
  Index row = shared;
  for (const auto& local : model.locals) {
    const auto own = step.segment(row, local.hessian.rows());
    product.head(shared) += local.by_shared.transpose().lazyProduct(own);
    product.segment(row, own.size()) = local.by_shared.lazyProduct(step.head(shared)) + local.hessian.lazyProduct(own);
    row += own.size();
  }
  return product;
}

/// |J step|²
double curvature_along(const NormalEquations& model, const Vector& step) {
  if (model.triangle.size() > 0) return model.triangle.leftCols(step.size()).lazyProduct(step).squaredNorm();
  return step.dot(hessian_times(model, step));
}

Vector column_squares(const NormalEquations& model) {
  Vector squares(model.gradient.size());
  Index row = model.hessian.rows();
  squares.head(row) = model.hessian.diagonal();
  for (const auto& local : model.locals) {
    squares.segment(row, local.hessian.rows()) = local.hessian.diagonal();
    row += local.hessian.rows();
  }
  return squares;
}

class LevenbergMarquardt final : public Descent {
 public:
  LevenbergMarquardt(const Objective& objective, const SolverOptions& options)
      : objective_(objective),
        gradient_tolerance_(options.gradient_tolerance),
        damping_(make_damping(options, objective.metric())) {}

  bool advance(Vector& parameters, double& sse) override {
    objective_.problem().linearise(parameters, Derivatives::normal_equations, model_);
    const Vector pull = objective_.pull(parameters);
    const Vector gradient = model_.gradient + pull;
    if (!gradient.allFinite()) return false;
    const Vector squares = column_squares(model_);
    const double cost = sse + objective_.penalty(parameters);

    for (bool may_try = damping_->begin_iteration(squares); may_try; may_try = damping_->reject()) {
      Vector added = objective_.decay() + damping_->addend();
      for (Index i = 0; i < added.size(); ++i) {
        if (objective_.blocked(i, parameters, gradient)) added[i] = blocking_factor * (squares[i] + added[i]);
      }
      const double factor = damping_->factor();
      const Vector diagonal = factor * (squares + added);
      auto step = model_.triangle.size() > 0
                      ? orthogonal_step(model_.triangle, pull, factor * added + (factor - 1) * squares)
                      : normal_step(model_, gradient, diagonal);
      if (!step) continue;
      if (gradient_tolerance_ > 0 && -gradient.dot(*step) < gradient_tolerance_ * (1 + cost)) return false;
      Trial trial = visit(parameters + *step);
      *step = trial.parameters - parameters;
      if (step->isZero(0)) return false;
      const double promised =
          -2 * gradient.dot(*step) - curvature_along(model_, *step) - objective_.decay().dot(step->cwiseAbs2());
      if (cost - trial.cost < poor_agreement * promised && promised > least_relative_promise * cost)
        correct_geodesically(parameters, *step, diagonal, trial);
      if (!(trial.cost < cost)) continue;
      // Without a promise to compare with, an agreement of a half leaves Nielsen's damping as it is.
      damping_->accept(promised > 0 ? (cost - trial.cost) / promised : 0.5);
      parameters = trial.parameters;
      sse = trial.sse;
      return true;
    }
    return false;
  }

  [[nodiscard]] double damping() const override { return damping_->value(); }

 private:
  struct Trial {
    Vector parameters;
    double sse;
    double cost;
  };

  [[nodiscard]] Trial visit(const Vector& parameters) const {
    Trial trial{objective_.clipped(parameters)};
    trial.sse = objective_.problem().sse(trial.parameters);
    trial.cost = std::isnan(trial.sse) ? infinity : trial.sse + objective_.penalty(trial.parameters);
    return trial;
  }

  /// Geodesic acceleration (Transtrum and Sethna 2012): a step that left a curved valley is brought back by a second
  /// one, against the part of its errors that the linear model did not predict.
  void correct_geodesically(const Vector& parameters, const Vector& step, const Vector& diagonal, Trial& trial) const {
    Vector projection;
    if (!std::isfinite(trial.sse) || !objective_.problem().project_last_errors(parameters, projection)) return;
    const auto correction = normal_step(model_, projection - model_.gradient - hessian_times(model_, step), diagonal);
    const Vector& metric = damping_->metric();
    if (!correction || metric.dot(correction->cwiseAbs2()) > metric.dot(step.cwiseAbs2())) return;
    if (Trial corrected = visit(trial.parameters + *correction); corrected.cost < trial.cost)
      trial = std::move(corrected);
  }

  const Objective& objective_;
  double gradient_tolerance_;
  std::unique_ptr<Damping> damping_;
  NormalEquations model_;
};

}  // namespace

std::unique_ptr<Descent> levenberg_marquardt(const Objective& objective, const SolverOptions& options) {
  return std::make_unique<LevenbergMarquardt>(objective, options);
}

}  // namespace pf
