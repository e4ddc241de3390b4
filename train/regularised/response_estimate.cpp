#include "train/regularised/response_estimate.hpp"

#include <algorithm>
#include <cmath>

#include "core/limits.hpp"
#include "train/regularised/posterior.hpp"

namespace pf::regularised {
namespace {

/// The knots of all inputs together, whose square a row costs, and the bounds on those of one.
constexpr Index knots_in_all = 160;
constexpr Index fewest_knots = 22;
constexpr Index most_knots = 44;
/// Knots that are placed anew span this many decay times, which leaves the decay room to grow.
constexpr double decays_spanned = 8;
/// From this many rows on, the first residuals already show the transient and the noise's orders.
constexpr Index rows_of_long_record = 1000;
/// Each input's prior is tuned in turn, until a sweep gains less than this in minus twice the log likelihood.
constexpr double negligible_gain = 3;
constexpr int most_sweeps = 4;
/// As shares of the longest experiment. Slower responses would mostly follow slow noise, and carry it into the gain.
constexpr double longest_decay = 0.35;
constexpr double longest_added_decay = 0.15;
/// The first priors are wide: gains of about 1, decays of this share of the knots' span, and a noise of this size.
constexpr double first_decay_share = 0.03;
constexpr double first_deviation = 0.05;
/// The first drifting noise is a random walk under a sensor's noise of about the size of its steps.
constexpr double first_drift_zero = -0.4;

double root_mean_square(const Residuals& residuals, double& mean) {
  double sum = 0, squares = 0, count = 0;
  for (const auto& stretch : residuals) {
    for (const double value : stretch) {
      if (std::isnan(value)) continue;
      sum += value;
      squares += value * value;
      ++count;
    }
  }
  mean = sum / std::max(count, 1.0);
  return std::sqrt(noise_variance(squares - mean * sum, count));
}

/// Alternates between the responses, and the noise and transients that they leave.
class Estimation {
 public:
  Estimation(OutputRecord record, const std::vector<std::size_t>& delays, const std::vector<GainBounds>& gains,
             NoiseModel noise)
      : record_(std::move(record)),
        delays_(delays.begin(), delays.end()),
        gains_(gains),
        noise_(std::move(noise)),
        reach_(std::min<Index>(record_.longest_experiment(), limits::lag)),
        knots_(delays.size()) {
    for (std::size_t i = 0; i < knots_.size(); ++i) {
      if (gains[i].no_effect() || (!record_.moves(i) && gains[i].allows(0))) continue;
      knots_[i] = coarse_knots(i);
      const double decay = std::max(1.0, first_decay_share * static_cast<double>(reach_));
      terms_.push_back({i, {{.onset = delays_[i], .decay = decay, .variance = 1 / (decay * decay)}}});
      terms_.push_back({i});
    }
    fit(true);
  }

  [[nodiscard]] const NoiseModel& noise() const { return noise_; }
  [[nodiscard]] double cost() const { return mean_.cost; }

  void refine(const Criterion& criterion, bool choose_orders) {
    Residuals left = residuals();
    if (criterion.coloured) {
      // The priors are reckoned in units of the noise, which residuals that are all 0 would leave without a size.
      noise_ =
          (choose_orders ? choose_noise(left, NoiseMean::fitted) : refit_noise(left, noise_, NoiseMean::fitted)).noise;
      noise_.deviation = std::max(noise_.deviation, std::sqrt(noise_variance(0, 1)));
    }
    if (double deviation = 0; criterion.robust) record_.weigh(huber_weights(innovations(left, noise_), deviation));
    place_knots();
    fit(false);
  }

  OutputEstimate result(OutputRecord& record) {
    OutputEstimate estimate{.constant = constant_, .noise = noise_};
    for (Index i = 0, first = 0; i < std::ssize(knots_); first += knots_[i++].size()) {
      const Vector values = mean_.values.segment(first, knots_[i].size());
      estimate.responses.push_back(values.isZero(0) ? Response() : Response{knots_[i], values});
    }
    double mean = 0;
    estimate.spread = root_mean_square(residuals(), mean);
    // A drift hides the constant.
    if (noise_.drifts && !record_.integrates()) estimate.constant += mean;
    record = std::move(record_);
    return estimate;
  }

 private:
  [[nodiscard]] Knots coarse_knots(std::size_t input) const {
    return {delays_[input], delays_[input] + std::max<Index>(reach_, fewest_knots), fewest_knots};
  }

  [[nodiscard]] bool other_shows_effect(std::size_t t) const {
    return std::ranges::any_of(terms_, [&](const Term& other) {
      return &other != &terms_[t] && other.input == terms_[t].input && other.spline.shows_effect;
    });
  }

  [[nodiscard]] Evidence evidence_for(const Posterior& posterior, std::size_t t) const {
    const auto& [input, spline] = terms_[t];
    const auto reach = static_cast<double>(reach_);
    Evidence evidence = posterior.evidence_for(t);
    evidence.known_effect = other_shows_effect(t);
    evidence.longest_decay =
        evidence.known_effect ? std::max(longest_added_decay * reach, spline.prior.decay) : longest_decay * reach;
    if (!evidence.known_effect) evidence.least_gain = std::abs(std::clamp(0.0, gains_[input].low, gains_[input].high));
    return evidence;
  }

  Residuals residuals() {
    Residuals left = record_.residuals(knots_, mean_.values, constant_);
    record_.fit_transients(left, noise_);
    return left;
  }

  /// From just before each response's onset until it has died away. Each gets a spare term, for another time scale.
  void place_knots() {
    std::vector<Term> terms;
    const auto inputs = std::ranges::count_if(knots_, [](const Knots& knots) { return knots.size() > 0; });
    for (std::size_t i = 0; i < knots_.size(); ++i) {
      if (knots_[i].size() == 0) continue;
      Index onset = std::numeric_limits<Index>::max();
      Index end = 0;
      const std::size_t earlier = terms.size();
      for (const Term& term : terms_) {
        if (term.input != i || !term.active()) continue;
        const StableSpline& prior = terms.emplace_back(term).spline.prior;
        onset = std::min(onset, prior.onset);
        end = std::max(end, prior.onset + std::lround(decays_spanned * prior.decay));
      }
      if (terms.size() - earlier < 2) terms.push_back({i});
      if (end == 0) {
        knots_[i] = coarse_knots(i);
        continue;
      }
      Index knot = 0;
      while (knots_[i].lag(knot) < onset) ++knot;
      const Index first = std::max(delays_[i], knots_[i].lag(knot - 1) - 1);
      const Index count = std::clamp(knots_in_all / inputs, fewest_knots, most_knots);
      knots_[i] = Knots(first, std::clamp(end, first + 2 * count, first + 2 * (count + reach_)), count);
    }
    terms_ = std::move(terms);
  }

  void fit(bool from_grid) {
    const Regression regression = record_.regression(knots_, noise_);
    for (auto& [input, spline] : terms_) {
      spline.root = spline.prior.variance > 0
                        ? Matrix(std::sqrt(spline.prior.variance) / noise_.deviation * spline.prior.root(knots_[input]))
                        : Matrix();
    }
    const Posterior posterior(regression, knots_, terms_);
    double cost = from_grid ? infinity : posterior.mean(gains_).cost;
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
      for (std::size_t t = 0; t < terms_.size(); ++t) {
        auto& [input, spline] = terms_[t];
        // The grid is slow, so a term that found nothing waits for the next fit.
        if (sweep > (from_grid ? 1 : 0) && !terms_[t].active()) continue;
        const Evidence evidence = evidence_for(posterior, t);
        if (from_grid && sweep == 0) spline.prior.variance = 0;
        spline = tune(evidence, knots_[input], spline.prior, !(from_grid && evidence.known_effect));
      }
      mean_ = posterior.mean(gains_);
      if (std::exchange(cost, mean_.cost) - mean_.cost < negligible_gain) break;
    }
    noise_.deviation = mean_.deviation;
    const Index size = mean_.values.size();
    constant_ = regression.constants[size] - regression.constants.head(size).dot(mean_.values);
  }

  OutputRecord record_;
  std::vector<Index> delays_;
  std::vector<GainBounds> gains_;
  NoiseModel noise_;
  Index reach_;  // the longest response that the record can show
  std::vector<Knots> knots_;
  std::vector<Term> terms_;  // input by input
  Posterior::Mean mean_{};
  double constant_ = 0;
};

}  // namespace

OutputEstimate estimate_responses(OutputRecord& record, const std::vector<std::size_t>& delays,
                                  const std::vector<GainBounds>& gains, const Criterion& criterion) {
  Estimation estimation(record, delays, gains, {.deviation = first_deviation});
  // Flexible responses absorb a drift that they were not told of, and its residuals then do not show it.
  if (criterion.coloured) {
    Estimation drifting(record, delays, gains,
                        {.ma = {first_drift_zero}, .drifts = true, .deviation = first_deviation});
    if (drifting.cost() < estimation.cost()) estimation = std::move(drifting);
  }
  // Likewise they absorb much of a transient.
  const bool is_short = record.longest_experiment() < rows_of_long_record;
  if (is_short) {
    OutputRecord moving = record;
    moving.assume_transients();
    Estimation other(moving, delays, gains, estimation.noise());
    if (other.cost() < estimation.cost()) estimation = std::move(other);
  }
  // The first refinement finds the dead times to within a few samples, and the second to one.
  estimation.refine(criterion, true);
  estimation.refine(criterion, is_short);
  return estimation.result(record);
}

}  // namespace pf::regularised
