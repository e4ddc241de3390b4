#include "identify/assessment/regression.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "math/linalg.hpp"
#include "math/random.hpp"
#include "train/spikes.hpp"

namespace pf::assessing {
namespace {

/// The share of its deviations with which a group that needs evidence is weighed for it.
constexpr double trace_share = 1e-4;
/// A wider prior has to raise the logarithm of the marginal likelihood by this much: odds of 20 to 1, which is strong
/// evidence (Kass and Raftery 1995).
constexpr double strong_evidence = 3;
/// Wider priors are tried in steps of this factor.
constexpr double widening = 3;
/// A search through dead times and lags finds responses of 4 deviations in noise alone. From twice that on, the shape
/// is the plant's.
constexpr double weak_deviations = 8;
/// Each pass estimates the noise anew from what the last one left. A right model needs one, and a wrong one three.
constexpr int most_passes = 5;
/// A fall of the sum of squares by less than this share of it would hardly change the noise model.
constexpr double slight_fall = 0.02;
/// A sum of squares is beyond chance at this many of its standard deviations above its mean.
constexpr double chance_deviations = 4;
/// The step of the derivatives by the noise model's parameters.
constexpr double difference_step = 1e-5;

/// Of weights in units of their priors' deviations. The covariance is factor factor'.
struct Posterior {
  Vector mean;
  Matrix factor;
};

/// `reduced` is the triangle of the whitened columns and, last, the whitened residuals.
Posterior solve(const Matrix& reduced, const Vector& deviations) {
  const Index size = deviations.size();
  Matrix stacked = Matrix::Zero(reduced.rows() + size, size + 1);
  stacked.topLeftCorner(reduced.rows(), size) = reduced.leftCols(size) * deviations.asDiagonal();
  stacked.topRightCorner(reduced.rows(), 1) = reduced.rightCols(1);
  stacked.bottomLeftCorner(size, size).setIdentity();
  const Matrix triangle = linalg::triangular_factor(std::move(stacked));
  Posterior posterior{.factor = invert_triangle(triangle.topLeftCorner(size, size))};
  posterior.mean = linalg::product(posterior.factor, triangle.topRightCorner(size, 1));
  return posterior;
}

struct Widening {
  double factor = 1;
  double evidence = strong_evidence;
};

/// The best factor, up to `most`, on the prior deviations of some weights. The posterior of those alone decides it.
Widening best_widening(const Posterior& posterior, Index first, Index count, double most) {
  const Matrix rows = posterior.factor.middleRows(first, count).transpose();
  const auto [variances, directions] = linalg::symmetric_eigen(linalg::inner_product(rows, rows));
  const Vector means = linalg::inner_product(directions, posterior.mean.segment(first, count));
  const auto evidence = [&](double factor) {
    double sum = 0;
    for (Index i = 0; i < count; ++i) {
      const double variance = std::clamp(variances[i], std::numeric_limits<double>::epsilon(), 1.0);
      const double shrinkage = 1 + (1 / variance - 1) * factor * factor;
      sum += std::pow(means[i] / variance * factor, 2) / shrinkage - std::log(shrinkage);
    }
    return sum / 2;
  };
  Widening best;
  for (double factor = most; factor > 1; factor /= widening) {
    if (const double gained = evidence(factor) - evidence(1); gained > best.evidence) best = {factor, gained};
  }
  return best;
}

/// A stationary noise with a zero at 1 has no slow part, and would fix every gain exactly. The likelihood of fitted
/// residuals often peaks there by accident (the pile-up effect), so slow zeros are kept from it.
NoiseModel with_slow_part(NoiseModel noise, double measurements) {
  // A zero's memory may be this share of the record: with it the intervals of simulated unstable loops hold.
  constexpr double longest_memory_share = 1.0 / 30;
  constexpr double least_limit = 0.8;  // for very short records
  const auto order = static_cast<Index>(noise.ma.size());
  if (noise.drifts || order == 0) return noise;
  const double limit = std::max(1 - 1 / (longest_memory_share * measurements), least_limit);
  Matrix companion = Matrix::Zero(order, order);
  companion.row(0) = -as_vector(noise.ma).transpose();
  companion.bottomLeftCorner(order - 1, order - 1).setIdentity();
  std::vector<std::complex<double>> polynomial{1};
  for (std::complex<double> zero : linalg::eigenvalues(companion)) {
    if (zero.real() > limit) zero *= limit / std::abs(zero);
    polynomial.emplace_back();
    for (std::size_t i = polynomial.size() - 1; i > 0; --i) polynomial[i] -= zero * polynomial[i - 1];
  }
  for (Index i = 0; i < order; ++i) noise.ma[i] = polynomial[i + 1].real();
  return noise;
}

double sum_of_squares(const Residuals& values, const Residuals& weights) {
  double sum = 0;
  for (std::size_t e = 0; e < values.size(); ++e) {
    for (std::size_t k = 0; k < values[e].size(); ++k)
      sum += std::isnan(values[e][k]) ? 0 : std::pow(values[e][k] * weights[e][k], 2);
  }
  return sum;
}

class Regressor {
 public:
  Regressor(std::vector<RegressionPiece> pieces, const std::vector<TermGroup>& groups, double least_deviation,
            double fitted)
      : pieces_(std::move(pieces)),
        groups_(groups),
        least_deviation_(least_deviation),
        fitted_(fitted),
        terms_(pieces_.front().terms.cols()) {
    for (const auto& piece : pieces_) result_.left.push_back(piece.residuals);
    result_.explained = result_.left;
  }

  Regression run() {
    double measurements = 0;
    for (const auto& piece : result_.left)
      measurements +=
          static_cast<double>(std::ranges::count_if(piece, [](double value) { return !std::isnan(value); }));
    double total_fall = 0;  // of the sum of squares, in variances of the noise
    for (int pass = 0; pass < most_passes; ++pass) {
      NoiseFit fit = choose_noise(pass == 0 ? settled() : plausible_, NoiseMean::fitted);
      if (pass == 0 && drop_spikes(fit.noise)) fit = choose_noise(settled(), NoiseMean::fitted);
      noise_ = with_slow_part(fit.noise, measurements);
      for (auto& piece : result_.left) {
        for (double& value : piece) value -= pass == 0 ? fit.mean : 0;
      }
      weights_ = huber_weights(innovations(result_.left, noise_), noise_.deviation);
      noise_.deviation = std::max(noise_.deviation, least_deviation_);
      const double before = sum_of_squares(innovations(result_.left, noise_), weights_);
      reduce();
      Posterior posterior = solve(reduced_, choose_priors());
      take(posterior);
      const double after = sum_of_squares(innovations(result_.left, noise_), weights_);
      const double fall = (before - after) / std::pow(noise_.deviation, 2);
      total_fall += fall;
      if (fall > std::max(result_.parameters, slight_fall * count_) && pass + 1 < most_passes) {
        draw_residuals(posterior);
        continue;
      }
      result_.significant = total_fall > result_.parameters + chance_deviations * std::sqrt(2 * result_.parameters);
      // The noise's parameters join only now, since a step in both overshoots while the residuals hold a response.
      deviations_.head(noise_size_).setOnes();
      posterior.factor = solve(reduced_, deviations_).factor;
      store(posterior, after);
      break;
    }
    return std::move(result_);
  }

 private:
  [[nodiscard]] Residuals settled() const {
    Residuals later = result_.left;
    for (std::size_t e = 0; e < later.size(); ++e) std::fill_n(later[e].begin(), pieces_[e].settling_rows, missing);
    return later;
  }

  /// They would make the noise look whiter than it is.
  bool drop_spikes(const NoiseModel& noise) {
    if (pieces_.front().measured.empty()) return false;
    Residuals measured;
    for (const auto& piece : pieces_) measured.push_back(piece.measured);
    const std::vector<Place> spikes = find_spikes(measured, result_.left, noise);
    for (const auto& [e, k] : spikes) pieces_[e].residuals[k] = result_.left[e][k] = missing;
    return !spikes.empty();
  }

  /// How the whitened residuals change with the noise model. Under feedback that is correlated with the terms, so the
  /// intervals would be too narrow without it.
  [[nodiscard]] Matrix noise_columns(std::size_t e) const {
    const std::vector<double> parameters = noise_parameters(noise_);
    const auto whitened = [&](std::size_t moved) {
      std::vector<double> values = parameters;
      if (moved < values.size()) values[moved] += difference_step;
      NoiseModel noise = noise_;
      set_noise_parameters(noise, values);
      Vector column = as_vector(result_.left[e]);
      Whitener(noise, result_.left[e]).whiten(as_span(column));
      return Vector(column.cwiseProduct(as_vector(weights_[e])));
    };
    const Vector here = whitened(parameters.size());
    Matrix columns(here.size(), parameters.size());
    for (Index p = 0; p < columns.cols(); ++p) columns.col(p) = (here - whitened(p)) / difference_step;
    return columns;
  }

  /// Whitens each piece and eliminates its transients. The columns that stay are the noise's, the terms and the
  /// residuals.
  void reduce() {
    noise_size_ = static_cast<Index>(noise_.ar.size() + noise_.ma.size());
    const Index size = noise_size_ + terms_ + 1;
    Matrix stacked(size * static_cast<Index>(pieces_.size()), size);
    eliminated_.clear();
    count_ = 0;
    for (std::size_t e = 0; e < pieces_.size(); ++e) {
      const auto& [residuals, measured, terms, transients, settling_rows] = pieces_[e];
      const Index own = transients.cols();
      Matrix columns(terms.rows(), own + size);
      columns << transients, Matrix::Zero(terms.rows(), noise_size_), terms, as_vector(residuals);
      Whitener whitener(noise_, residuals);
      whitener.weigh(weights_[e]);
      whitener.whiten(as_span(columns));
      columns.middleCols(own, noise_size_) = noise_columns(e);
      count_ += static_cast<double>(whitener.count());
      Matrix with_prior(columns.rows() + own, columns.cols());
      with_prior << columns / noise_.deviation, Matrix::Identity(own, columns.cols());
      const Matrix triangle = linalg::triangular_factor(std::move(with_prior));
      eliminated_.emplace_back(triangle.topRows(own));
      stacked.middleRows(size * static_cast<Index>(e), size) = triangle.bottomRightCorner(size, size);
    }
    reduced_ = linalg::triangular_factor(std::move(stacked));
  }

  /// The length of a term's whitened column, in deviations of the noise.
  [[nodiscard]] double strength(const ErrorTerm& term) const {
    Index at = noise_size_;
    for (const auto& group : groups_) {
      const auto found = std::ranges::find(group.terms, term);
      at += found - group.terms.begin();
      if (found != group.terms.end()) return reduced_.col(at).norm();
    }
    return 0;
  }

  /// Widens one group after another, the best first. Those that stay without evidence get a deviation of 0.
  const Vector& choose_priors() {
    std::vector<double> shares;
    for (const auto& group : groups_) {
      const bool rivalled = group.rivals_of && strength(*group.rivals_of) < weak_deviations;
      shares.push_back(rivalled ? 1 : std::max(group.usual_share, trace_share));
    }
    const auto set_deviations = [&](double least_share) {
      deviations_ = Vector::Zero(noise_size_ + terms_);
      Index at = noise_size_;
      for (std::size_t g = 0; g < groups_.size(); ++g) {
        for (std::size_t t = 0; t < groups_[g].terms.size(); ++t) {
          // A drift has no level that a constant could describe.
          const bool idle =
              shares[g] <= least_share || (noise_.drifts && groups_[g].terms[t].shape == TermShape::constant);
          deviations_[at++] = idle ? 0 : shares[g] * groups_[g].deviations[t];
        }
      }
    };
    for (std::size_t round = 0; round < groups_.size(); ++round) {
      set_deviations(0);
      const Posterior posterior = solve(reduced_, deviations_);
      Widening best;
      std::size_t chosen = groups_.size();
      Index first = noise_size_;
      for (std::size_t g = 0; g < groups_.size(); ++g) {
        const auto count = static_cast<Index>(groups_[g].terms.size());
        const Widening own = shares[g] < 1 ? best_widening(posterior, first, count, 1 / shares[g]) : Widening{};
        if (own.evidence > best.evidence) std::tie(best, chosen) = std::pair{own, g};
        first += count;
      }
      if (chosen == groups_.size()) break;
      shares[chosen] *= best.factor;
    }
    set_deviations(trace_share);
    return deviations_;
  }

  /// Finds the transients that go with the terms' weights, and what both leave.
  void take(const Posterior& posterior) {
    Vector weights(deviations_.size() + 1);
    weights << -deviations_.cwiseProduct(posterior.mean), 1;
    result_.parameters = static_cast<double>(posterior.mean.size()) - posterior.factor.squaredNorm();
    for (std::size_t e = 0; e < pieces_.size(); ++e) {
      const auto& [residuals, measured, terms, transients, settling_rows] = pieces_[e];
      const Matrix factor = invert_triangle(eliminated_[e].leftCols(transients.cols()));
      const Matrix own = linalg::product(factor, linalg::product(eliminated_[e].rightCols(weights.size()), weights));
      const Vector explained = -linalg::product(terms, weights.segment(noise_size_, terms_));
      result_.parameters += static_cast<double>(transients.cols()) - factor.squaredNorm();
      result_.explained[e] = to_std(explained);
      result_.left[e] = to_std(as_vector(residuals) - explained - linalg::product(transients, own));
    }
  }

  /// The most probable weights take the slow part of the noise with them, so that what they leave looks stationary
  /// when it drifts. The residuals of weights drawn from the posterior keep that part (Celeux and Diebolt 1985).
  void draw_residuals(const Posterior& posterior) {
    Random random(1);
    Vector draw(posterior.mean.size());
    for (double& value : draw) value = random.normal();
    const Vector change = deviations_.cwiseProduct(linalg::product(posterior.factor, draw).col(0));
    plausible_.clear();
    for (std::size_t e = 0; e < pieces_.size(); ++e) {
      const Matrix& transients = pieces_[e].transients;
      Vector own = linalg::product(eliminated_[e].middleCols(transients.cols(), change.size()), change);
      for (double& value : own) value += random.normal();
      own = linalg::product(invert_triangle(eliminated_[e].leftCols(transients.cols())), own);
      plausible_.push_back(to_std(as_vector(result_.left[e]) - linalg::product(pieces_[e].terms, change.tail(terms_)) +
                                  linalg::product(transients, own)));
    }
  }

  /// The variance is corrected for the parameters that were fitted, and has Student's tails for few rows.
  void store(const Posterior& posterior, double sum) {
    constexpr double least_freedom = 3;  // Student's variance is infinite below it
    const double freedom = std::max(count_ - result_.parameters, least_freedom);
    OutputUncertainty& stored = result_.posterior = {.noise = noise_};
    stored.noise.deviation = std::max(std::sqrt(sum / freedom), least_deviation_);
    // A flexible model has taken up noise too, though its penalty keeps it from taking up all.
    const double left = std::min(std::max(count_ - fitted_, freedom / 2), freedom);
    const double inflation =
        stored.noise.deviation / noise_.deviation * std::sqrt(freedom / left * freedom / (freedom - 2));
    double squares = 0;
    for (std::size_t e = 0; e < pieces_.size(); ++e) {
      const Vector errors = as_vector(result_.left[e]) + as_vector(result_.explained[e]);
      squares += errors.array().isNaN().select(0, errors).squaredNorm();
    }
    stored.error = std::sqrt(squares / std::max(count_, 1.0));
    std::vector<Index> kept;
    Index at = noise_size_;
    for (const auto& group : groups_) {
      for (const ErrorTerm& term : group.terms) {
        if (deviations_[at++] == 0) continue;
        kept.push_back(at - 1);
        stored.terms.push_back(term);
      }
    }
    for (std::size_t t = 0; t < kept.size(); ++t) {
      stored.weights.push_back(deviations_[kept[t]] * posterior.mean[kept[t]]);
      auto& row = stored.factor.emplace_back();
      for (const Index column : std::span(kept).subspan(t))
        row.push_back(inflation * deviations_[kept[t]] * posterior.factor(kept[t], column));
    }
  }

  std::vector<RegressionPiece> pieces_;
  const std::vector<TermGroup>& groups_;
  double least_deviation_;
  double fitted_;
  Index terms_;
  Index noise_size_ = 0;
  double count_ = 0;
  NoiseModel noise_;
  Residuals weights_, plausible_;
  Matrix reduced_;
  std::vector<Matrix> eliminated_;
  Vector deviations_;
  Regression result_;
};

}  // namespace

Matrix invert_triangle(const Matrix& upper) {
  Matrix inverse = Matrix::Identity(upper.rows(), upper.rows());
  for (Index column = 0; column < upper.rows(); ++column) {
    for (Index i = column; i >= 0; --i) {
      inverse(i, column) /= upper(i, i);
      inverse.col(column).head(i) -= inverse(i, column) * upper.col(i).head(i);
    }
  }
  return inverse;
}

Regression regress(std::vector<RegressionPiece> pieces, const std::vector<TermGroup>& groups, double least_deviation,
                   double fitted) {
  return Regressor(std::move(pieces), groups, least_deviation, fitted).run();
}

}  // namespace pf::assessing
