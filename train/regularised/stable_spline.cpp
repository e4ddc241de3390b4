#include "train/regularised/stable_spline.hpp"

#include <algorithm>
#include <cmath>

#include "math/linalg.hpp"

namespace pf::regularised {
namespace {

// Costs are minus twice a log likelihood.

/// What a response has to gain to count. Tuning a prior to pure noise gains this much about once in a hundred times.
constexpr double cost_of_response = 7;
/// A needless addition to a response is shrunk to little, while a slow tail that is missed spoils the gain.
constexpr double cost_of_addition = 1;
/// Straight lines between knots follow an exact response to about this share, so no noise is taken to be smaller.
constexpr double least_deviation = 1e-4;
/// A direction is left out when the data would shrink its prior variance by less than this share.
constexpr double least_information = 0.01;
/// A response has fallen to 5 % after this many decay times, which the knots have to span.
constexpr double least_decays = 3;
constexpr double shortest_decay = 0.4;
/// The ratios between the decays of the coarse grid, and of the local search.
constexpr double coarse_ratio = 3;
constexpr double fine_ratio = 1.4;
/// The search over the variance starts where the data barely show, and takes so many steps of this much in its
/// logarithm. It then halves the step so many times.
constexpr int variance_steps = 11;
constexpr double variance_step = 3;
constexpr int variance_halvings = 4;

/// A prior with its best variance.
struct Trial {
  StableSpline prior;
  double cost = infinity;
  double ratio = 0;    // of its variance to the noise's
  Matrix root;         // of the prior
  Matrix directions;   // in which the data's information on the root's coefficients is diagonal
  Vector information;  // in those
};

class Search {
 public:
  Search(const Evidence& evidence, const Knots& knots)
      : evidence_(evidence),
        knots_(knots),
        size_(knots.size()),
        information_(evidence.gram.topLeftCorner(size_, size_)),
        squares_(evidence.gram(size_, size_)) {}

  [[nodiscard]] const Trial& best() const { return best_; }

  /// Whether the prior is the best so far.
  bool offer(const StableSpline& prior) {
    const auto room = static_cast<double>(knots_.lag(size_) - prior.onset);
    if (prior.decay < shortest_decay || prior.decay > std::max(evidence_.longest_decay, 1.0) ||
        least_decays * prior.decay > room)
      return false;
    Trial trial = evaluate(prior);
    // A late onset is one of many, and the lag of 1 + n has the odds 1 / (1 + n).
    trial.cost += 2 * std::log1p(static_cast<double>(prior.onset - knots_.lag(0)));
    if (!(trial.cost < best_.cost - negligible_gain)) return false;
    best_ = std::move(trial);
    return true;
  }

  void try_decays(StableSpline prior) {
    for (prior.decay = 1; prior.decay < static_cast<double>(knots_.lag(size_)); prior.decay *= coarse_ratio)
      offer(prior);
  }

  /// Every other knot. A late response that is brief gains nothing under any prior that starts early, so each onset
  /// is tried with a decay that suits the knots there.
  void try_onsets() {
    const StableSpline early = best_.prior;
    for (Index knot = 2; knot < size_; knot += 2) {
      const auto spacing = static_cast<double>(knots_.lag(knot + 1) - knots_.lag(knot - 1));
      offer({.onset = knots_.lag(knot),
             .decay = best_.cost < -cost_of_response ? std::max(early.decay / 2, spacing) : spacing});
    }
  }

  void descend(bool find_onset) {
    const auto moved = [&](const auto& change) {
      bool any = false;
      for (StableSpline prior = best_.prior; change(prior) && offer(prior);) any = true;
      return any;
    };
    const auto move_decay = [&](double ratio) {
      return moved([&](StableSpline& prior) { return (prior.decay *= ratio) > 0; });
    };
    const auto move_onset = [&](Index by) {
      return find_onset && moved([&](StableSpline& prior) {
               const Index knot = first_knot(prior) + by;
               if (knot >= 0 && knot < size_) prior.onset = knots_.lag(knot);
               return knot >= 0 && knot < size_;
             });
    };
    for (bool again = true; again;) {
      if (!move_decay(fine_ratio)) move_decay(1 / fine_ratio);
      StableSpline other = best_.prior;
      other.smooth = !other.smooth;
      again = offer(other);
      again = move_onset(1) || move_onset(-1) || again;
    }
  }

  [[nodiscard]] Index first_knot(const StableSpline& prior) const {
    Index knot = 0;
    while (knot + 1 < size_ && knots_.lag(knot) < prior.onset) ++knot;
    return knot;
  }

 private:
  static constexpr double negligible_gain = 0.05;

  [[nodiscard]] Trial evaluate(const StableSpline& prior) const {
    Trial trial{.prior = prior, .root = prior.root(knots_)};
    auto [values, vectors] =
        linalg::symmetric_eigen(linalg::inner_product(trial.root, linalg::product(information_, trial.root)));
    trial.information = values.cwiseMax(0);
    trial.directions = std::move(vectors);
    const Vector pull = trial.root.transpose().lazyProduct(evidence_.gram.col(size_).head(size_));
    const Eigen::ArrayXd pulls = trial.directions.transpose().lazyProduct(pull).array().square();
    const double gain_variance = trial.root.transpose().lazyProduct(knots_.areas()).squaredNorm();

    const double none = noise_variance(squares_, evidence_.count);
    const double least_ratio = evidence_.least_gain * evidence_.least_gain / (gain_variance * none);
    const auto consider = [&](double ratio) {
      ratio = std::max(ratio, least_ratio);
      const Eigen::ArrayXd shrinkage = 1 + ratio * trial.information.array();
      const double noise = noise_variance(squares_ - ratio * (pulls / shrinkage).sum(), evidence_.count);
      const double cost = evidence_.count * std::log(noise / none) + shrinkage.log().sum();
      if (!(cost < trial.cost)) return;
      trial.cost = cost;
      trial.ratio = ratio;
      trial.prior.variance = ratio * noise;
    };
    const double most_information = trial.information.maxCoeff();
    if (!(most_information > least_deviation * least_deviation)) {
      consider(0);
      return trial;
    }
    for (int step = 0; step < variance_steps; ++step) consider(std::exp(variance_step * step) / most_information);
    for (int halving = 1; halving <= variance_halvings; ++halving) {
      const double factor = std::exp(std::ldexp(variance_step, -halving));
      for (const double ratio : {trial.ratio * factor, trial.ratio / factor}) consider(ratio);
    }
    return trial;
  }

  const Evidence& evidence_;
  const Knots& knots_;
  Index size_;
  Matrix information_;
  double squares_;
  Trial best_;
};

/// The directions that the data reach, and the one that holds the rest of the gain's variance, which a bound may need.
Matrix compressed_root(const Trial& trial, const Knots& knots) {
  const Matrix all = std::sqrt(trial.ratio) * linalg::product(trial.root, trial.directions);
  const Index unseen = (trial.ratio * trial.information.array() < least_information).count();
  if (unseen == 0) return all;
  Matrix root = all.rightCols(all.cols() - unseen + 1);
  const Vector gains = all.leftCols(unseen).transpose().lazyProduct(knots.areas());
  root.col(0) = all.leftCols(unseen).lazyProduct(gains.normalized());
  return root;
}

}  // namespace

Matrix StableSpline::root(const Knots& knots) const {
  // After this many decay times the response is below `least_deviation` of its peak.
  constexpr double most_decays = 12;
  const auto decays = [&](Index knot) { return static_cast<double>(knots.lag(knot) - onset) / decay; };
  Index first = 0;
  while (first + 1 < knots.size() && decays(first) < 0) ++first;
  Index end = first + 1;
  while (end < knots.size() && decays(end) < most_decays) ++end;

  // The variance is the time that is left, or for the integral a third of its cube.
  const double power = smooth ? 3 : 1;
  Vector left = Vector::Zero(end + 1);
  for (Index j = first; j < end; ++j) left[j] = std::exp(-2 * (decays(j) - decays(first)) / power);
  Matrix root = Matrix::Zero(knots.size(), end - first);
  for (Index j = first; j < end; ++j) {
    const double step = std::sqrt(power * (left[j] - left[j + 1]));
    for (Index i = first; i <= j; ++i) root(i, j - first) = step * (smooth ? left[i] - (left[j] + left[j + 1]) / 2 : 1);
  }
  return root;
}

TunedSpline tune(const Evidence& evidence, const Knots& knots, const StableSpline& start, bool find_onset) {
  TunedSpline none{.root = Matrix(knots.size(), 0)};
  if (knots.size() == 0) return none;
  Search search(evidence, knots);
  StableSpline prior = start;
  prior.onset = knots.lag(search.first_knot(prior));
  if (start.variance == 0 || !search.offer(prior)) {
    search.try_decays(prior);
    if (find_onset && search.best().cost < infinity) search.try_onsets();
  }
  // Refining a prior that gains nothing would only take time.
  const bool needed = evidence.least_gain > 0;
  if (!(search.best().cost < (needed ? infinity : 0))) return none;
  search.descend(find_onset);
  if (!needed && search.best().cost > -(evidence.known_effect ? cost_of_addition : cost_of_response)) return none;
  return {search.best().prior, compressed_root(search.best(), knots), needed || search.best().cost < -cost_of_response};
}

double noise_variance(double squares, double count) {
  return std::max(squares, 0.0) / std::max(count, 1.0) + least_deviation * least_deviation;
}

}  // namespace pf::regularised
