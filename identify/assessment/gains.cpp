#include "identify/assessment/gains.hpp"

#include <algorithm>
#include <cmath>

#include "identify/assessment/error_terms.hpp"
#include "identify/assessment/term_priors.hpp"
#include "math/linalg.hpp"

namespace pf::assessing {
namespace {

/// How far the interval may reach from the gain, as a share of it. A controller with the usual gain margin of 2 hardly
/// notices the first, and stays stable with the second.
constexpr double good_share = 0.2;
constexpr double fair_share = 0.5;
/// The same for an effect that may be none, as a share of the largest effect on its output.
constexpr double negligible_share = 0.1;
constexpr double minor_share = 0.25;
/// A shift of this many standard deviations comes by chance in one pair of 400.
constexpr double significant_deviations = 3;
/// It matters from this share of the gain on, unless the gain is itself negligible.
constexpr double material_share = 0.1;
/// A band is thinned to about this many points, which are enough for a plot.
constexpr std::size_t band_points = 100;

/// What a lasting unit error of one output's prediction does to another; in a free run, it is that output's alone.
double carried(const LocalModel& local, bool observer_form, std::size_t output, std::size_t erring) {
  return observer_form ? local.error_response(output, erring).gain : output == erring ? 1 : 0;
}

/// Passes each column through the system whose step response is `step`.
Matrix convolved(const Matrix& columns, const std::vector<double>& step) {
  Matrix result = Matrix::Zero(columns.rows(), columns.cols());
  for (Index lag = 0; lag < columns.rows(); ++lag)
    result.bottomRows(columns.rows() - lag) +=
        (step[lag] - (lag > 0 ? step[lag - 1] : 0)) * columns.topRows(columns.rows() - lag);
  return result;
}

}  // namespace

Gains::Gains(const LocalModel& local, const Uncertainty& uncertainty) {
  const Spreads& spreads = uncertainty.spreads;
  std::vector<Matrix> factors;
  Index causes = 0;
  for (const auto& output : uncertainty.outputs) causes += factors.emplace_back(covariance_factor(output)).cols();
  for (std::size_t i = 0; i < spreads.outputs.size(); ++i) {
    estimates_.emplace_back();
    unit_effects_.emplace_back();
    explained_.push_back(!factors.empty() && uncertainty.outputs[i].explained);
    double& shown = shown_effects_.emplace_back();
    for (std::size_t j = 0; j < spreads.inputs.size(); ++j) {
      const LocalResponse& response = local.response(i, j);
      GainEstimate& estimate =
          estimates_[i].emplace_back(GainEstimate{response.gain, 0, infinity, Vector::Zero(causes)});
      unit_effects_[i].push_back(effect_of_unit_gain(local, spreads, i, j));
      if (factors.empty() || spreads.inputs[j] == 0) continue;
      Index first = 0;
      for (std::size_t erring = 0; erring < factors.size(); first += factors[erring++].cols()) {
        const OutputUncertainty& errors = uncertainty.outputs[erring];
        const double share = carried(local, uncertainty.observer_form, i, erring);
        if (share == 0) continue;
        const Vector row = share * gain_row(errors.terms, local, spreads, erring, j);
        estimate.shift += row.dot(as_vector(errors.weights));
        estimate.loadings.segment(first, row.size()) = linalg::inner_product(factors[erring], row);
      }
      estimate.deviation = estimate.loadings.norm();
      shown = std::max(shown, std::max(estimate.low(), -estimate.high()) * unit_effects_[i][j]);
      // A response that returns to where it began, as an acceleration does, is measured by its peak.
      if (!response.integrating && !local.unstable())
        shown = std::max(shown, (response.peak - std::max(-estimate.low(), estimate.high())) * spreads.inputs[j]);
    }
  }
}

bool Gains::are_finite() const {
  return std::ranges::all_of(estimates_, [](const auto& row) {
    return std::ranges::all_of(row, [](auto& each) { return std::isfinite(each.corrected() + each.loadings.sum()); });
  });
}

double Gains::reference(std::size_t output, std::size_t input) const {
  return unit_effects_[output][input] > 0 ? shown_effects_[output] / unit_effects_[output][input] : 0;
}

double Gains::tolerance(std::size_t output, std::size_t input, double gain) const {
  return std::max(good_share * std::abs(gain), negligible_share * reference(output, input) - std::abs(gain));
}

Grade Gains::grade(std::size_t output, std::size_t input, const GainEstimate& estimate) const {
  const double error = std::max(estimate.model - estimate.low(), estimate.high() - estimate.model);
  const double reach = std::max(-estimate.low(), estimate.high());
  const double size = std::abs(estimate.model);
  // A small gain whose sign is open is never good, unless the model claims no sign.
  if (size > 0 ? error <= good_share * size : reach <= negligible_share * reference(output, input)) return Grade::good;
  return error <= fair_share * size || reach <= minor_share * reference(output, input) ? Grade::fair : Grade::poor;
}

Grade Gains::grade(std::size_t output, std::size_t input) const {
  return !explained_[output] || is_denied(output, input) ? Grade::poor
                                                         : grade(output, input, estimates_[output][input]);
}

bool Gains::is_denied(std::size_t output, std::size_t input) const {
  const GainEstimate& estimate = estimates_[output][input];
  return std::abs(estimate.shift) >
         std::max({significant_deviations * estimate.deviation, material_share * std::abs(estimate.model),
                   negligible_share * reference(output, input)});
}

bool Gains::is_reversed(std::size_t output, std::size_t input) const {
  const GainEstimate& estimate = estimates_[output][input];
  return is_denied(output, input) && estimate.model * estimate.corrected() < 0 &&
         std::abs(estimate.corrected()) >
             std::max(interval_deviations * estimate.deviation, minor_share * reference(output, input));
}

StepBand step_band(const LocalModel& local, const Uncertainty& uncertainty, std::size_t output, std::size_t input) {
  // The convolution of the observer form costs the square of the samples.
  constexpr std::size_t most_observer_samples = 1000;
  const std::size_t samples =
      std::min(local.horizon(output), uncertainty.observer_form ? most_observer_samples : local.horizon(output));
  const bool known = !uncertainty.outputs.empty() && uncertainty.spreads.inputs[input] > 0;
  Vector shift = Vector::Zero(static_cast<Index>(samples)), variance = shift;
  const TermSignals signals = known ? step_signals(local, uncertainty.spreads, input, samples) : TermSignals{};
  for (std::size_t erring = 0; known && erring < uncertainty.outputs.size(); ++erring) {
    if (!uncertainty.observer_form && erring != output) continue;
    const OutputUncertainty& errors = uncertainty.outputs[erring];
    Matrix columns = term_columns(errors.terms, signals, erring).bottomRows(shift.size());
    if (uncertainty.observer_form) columns = convolved(columns, local.error_response(output, erring).step);
    shift += linalg::product(columns, as_vector(errors.weights));
    variance += linalg::product(columns, covariance_factor(errors)).rowwise().squaredNorm();
  }
  StepBand band;
  for (std::size_t k = 0; k < samples; k += (samples + band_points - 1) / band_points) {
    const double value = local.response(output, input).step[k];
    const double centre = value + shift[static_cast<Index>(k)];
    const double half = interval_deviations * std::sqrt(variance[static_cast<Index>(k)]);
    band.samples.push_back(static_cast<double>(k));
    band.values.push_back(value);
    band.low.push_back(known ? std::min(value, centre - half) : missing);
    band.high.push_back(known ? std::max(value, centre + half) : missing);
  }
  return band;
}

}  // namespace pf::assessing
