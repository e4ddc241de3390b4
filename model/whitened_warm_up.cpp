#include "model/whitened_warm_up.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "math/linalg.hpp"
#include "model/posterior_search.hpp"
#include "model/state_priors.hpp"

namespace pf {
namespace {

/// A Gauss-Newton step that keeps its promise within this share has met a linear model, and is the answer.
constexpr double linear_tolerance = 1e-7;
/// A drift that has left its range may be the output's scale away, and at least this many ranges.
constexpr double least_far_level = 8;
/// A walk of 600 steps, as in a usual test, strays this many steps from its mean in root mean square.
constexpr double usual_stray = 10;

/// How far a drift is likely to be from 0: the output's own error, or what its lasting steps add up to.
double drift_range(const NoiseModel& noise, const Signal& output) {
  const double lasting =
      (1 + std::reduce(noise.ma.begin(), noise.ma.end())) / (1 - std::reduce(noise.ar.begin(), noise.ar.end()));
  return std::max({output.noise, noise.deviation, usual_stray * lasting * noise.deviation});
}

/// The first measurement of an output whose noise drifts. Whitening says nothing of it, but the drift is likely to be
/// within its range. That tells a slow state from an offset, which a few rows cannot.
struct Level {
  Index row;       ///< among the errors
  double weight;   ///< 1 / that range, or 0 once the data have shown the drift to be elsewhere
  double penalty;  ///< minus twice the log odds of that
};

/// Minus twice the log posterior of a prior's z. The errors stand output by output.
class Posterior final : public LeastSquaresProblem {
 public:
  Posterior(const Model& model, const Experiment& experiment, std::size_t rows, const StatePrior& prior)
      : info_(model.info()),
        experiment_(experiment),
        prior_(prior),
        evaluator_(model.evaluator()),
        rows_(static_cast<Index>(rows)),
        outputs_(static_cast<Index>(info_.outputs.size())),
        unknowns_(prior.spread.cols()),
        z_(Vector::Zero(unknowns_)) {
    const Series head = experiment.outputs.slice(0, rows);
    for (Index i = 0; i < outputs_; ++i) {
      const NoiseModel& noise = info_.errors.noise[i];
      const auto measured = head.column(i);
      whiteners_.emplace_back(noise, measured);
      const Index first = std::ranges::find_if(measured, [](double y) { return !std::isnan(y); }) - measured.begin();
      if (!noise.drifts || first == rows_) continue;
      const double range = drift_range(noise, info_.outputs[i]);
      levels_.push_back(
          {i * rows_ + first, 1 / range, 2 * std::log(std::max(info_.outputs[i].scale / range, least_far_level))});
    }
  }

  /// Finds the most probable state. Returns minus twice the log evidence for the prior, by Laplace's method.
  double maximise() {
    double cost = minimise();
    double charge = prior_.charge;
    if (const double penalty = std::isfinite(cost) ? release_levels() : 0; penalty > 0) {
      charge += penalty;
      cost = minimise();
    }
    if (!std::isfinite(cost)) return infinity;
    return cost + charge + 2 * triangle_.diagonal().head(unknowns_).array().abs().log().sum();
  }

  [[nodiscard]] Vector state() const { return prior_.centre + prior_.spread * z_; }

  double sse(const Vector& z) override {
    return evaluate(z, 0, errors_) ? errors_.squaredNorm() + z.squaredNorm() : infinity;
  }

  void linearise(const Vector& z, Derivatives, NormalEquations& result) override {
    const bool finite = factorise(z);
    const Matrix square =
        finite ? linalg::inner_product(triangle_, triangle_) : Matrix::Constant(unknowns_ + 1, unknowns_ + 1, missing);
    result.sse = finite ? square(unknowns_, unknowns_) : infinity;
    result.gradient = square.col(unknowns_).head(unknowns_);
    result.hessian = square.topLeftCorner(unknowns_, unknowns_);
    result.triangle = triangle_;
  }

 private:
  /// Leaves `triangle_` and `errors_` as they are at the minimum.
  double minimise() {
    if (!factorise(z_)) return infinity;
    const Matrix root = triangle_.topLeftCorner(unknowns_, unknowns_);
    const Vector step = root.triangularView<Eigen::Upper>().solve(Vector(triangle_.col(unknowns_).head(unknowns_)));
    const double promised = std::pow(triangle_(unknowns_, unknowns_), 2);
    if (const double cost = sse(z_ - step); std::abs(cost - promised) <= linear_tolerance * (1 + promised)) {
      z_ -= step;
      return cost;
    }
    if (unknowns_ > 0) minimise_from_starts(*this, z_, static_cast<std::size_t>(rows_ * outputs_), close_posterior);
    return factorise(z_) ? sse(z_) : infinity;
  }

  /// Frees each level whose studentised error outweighs its penalty, and returns the sum of those penalties.
  double release_levels() {
    const Matrix root = triangle_.topLeftCorner(unknowns_, unknowns_).transpose();
    double penalty = 0;
    for (Level& level : levels_) {
      const Vector slope = stacked_.row(level.row).head(unknowns_).transpose();
      const double leverage = root.triangularView<Eigen::Lower>().solve(slope).squaredNorm();
      if (std::pow(errors_(level.row, 0), 2) <= level.penalty * std::max(1 - leverage, linear_tolerance)) continue;
      level.weight = 0;
      penalty += level.penalty;
    }
    return penalty;
  }

  /// By QR, since the free levels of integrators make the normal equations singular.
  bool factorise(const Vector& z) {
    if (!evaluate(z, unknowns_, stacked_)) return false;
    stacked_.conservativeResize(stacked_.rows() + unknowns_, Eigen::NoChange);
    stacked_.bottomRows(unknowns_) << Matrix::Identity(unknowns_, unknowns_), z;
    triangle_ = linalg::triangular_factor(stacked_);
    return triangle_.allFinite();
  }

  /// The whitened errors, after as many columns of their slopes as are asked for: all, or none.
  bool evaluate(const Vector& z, Index slopes, Matrix& result) {
    Vector x = prior_.centre + prior_.spread * z;
    const Index n = slopes > 0 ? x.size() : 0;
    const Index inputs = static_cast<Index>(info_.inputs.size());
    Vector next(x.size()), y(outputs_);
    RowMatrix a(n, n), b(n, inputs), c(outputs_, n), d(slopes > 0 ? outputs_ : 0, inputs);
    RowMatrix sensitivity = prior_.spread.topLeftCorner(n, slopes), product;
    std::vector<Matrix> columns(outputs_, Matrix(rows_, slopes + 1));
    for (Index k = 0; k < rows_; ++k) {
      const ConstSpan u = experiment_.inputs.row(k);
      evaluator_->output(as_span(x), u, as_span(y), {as_span(c), as_span(d)});
      sparse_product(c, sensitivity, product);
      for (Index i = 0; i < outputs_; ++i) {
        columns[i].row(k).head(slopes) = product.row(i);
        columns[i](k, slopes) = y[i] - experiment_.outputs(k, i);
      }
      if (k + 1 == rows_) break;
      if (!evaluator_->step(as_span(x), u, as_span(next), {as_span(a), as_span(b)})) return false;
      sparse_product(a, sensitivity, product);
      sensitivity.swap(product);
      x.swap(next);
    }
    result.resize(rows_ * outputs_, slopes + 1);
    for (Index i = 0; i < outputs_; ++i) {
      Matrix whitened = columns[i] / info_.errors.noise[i].deviation;
      whiteners_[i].whiten(as_span(whitened));
      result.middleRows(i * rows_, rows_) = whitened;
    }
    for (const Level& level : levels_)
      result.row(level.row) = level.weight * columns[level.row / rows_].row(level.row % rows_);
    return result.allFinite();
  }

  /// Delay lines and separate responses leave most of a Jacobian 0.
  static void sparse_product(const RowMatrix& sparse, const RowMatrix& dense, RowMatrix& product) {
    product.setZero(sparse.rows(), dense.cols());
    for (Index i = 0; i < sparse.rows(); ++i) {
      for (Index j = 0; j < sparse.cols(); ++j) {
        if (sparse(i, j) != 0) product.row(i) += sparse(i, j) * dense.row(j);
      }
    }
  }

  const ModelInfo& info_;
  const Experiment& experiment_;
  const StatePrior& prior_;
  std::unique_ptr<Evaluator> evaluator_;
  Index rows_, outputs_, unknowns_;
  std::vector<Whitener> whiteners_;
  std::vector<Level> levels_;
  Vector z_;
  Matrix errors_, stacked_, triangle_;
};

}  // namespace

std::vector<double> estimate_under_noise(const Model& model, const Experiment& experiment, std::size_t rows) {
  const auto priors = state_priors(model, experiment, rows);
  Vector best = priors.front().centre;
  double lowest = infinity;
  for (const StatePrior& prior : priors) {
    Posterior posterior(model, experiment, rows, prior);
    // Rest comes last, and wins a tie.
    if (const double cost = posterior.maximise(); std::isfinite(cost) && cost <= lowest) {
      lowest = cost;
      best = posterior.state();
    }
  }
  return to_std(best);
}

}  // namespace pf
