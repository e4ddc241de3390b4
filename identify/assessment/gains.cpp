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

/// What a lasting unit error in the prediction of each output (the columns) does to each output, with the most probable
/// weights. In a free run an error stays where it is.
Matrix carried_errors(const LocalModel& local, const Uncertainty& uncertainty) {
  const auto size = static_cast<Index>(uncertainty.outputs.size());
  Matrix identity = Matrix::Identity(size, size);
  if (!uncertainty.observer_form) return identity;
  Matrix carried(size, size), fed_back = Matrix::Zero(size, size);
  for (Index o = 0; o < size; ++o) {
    for (Index i = 0; i < size; ++i) carried(i, o) = local.error_response(i, o).gain;
    const OutputUncertainty& errors = uncertainty.outputs[o];
    for (std::size_t t = 0; t < errors.terms.size(); ++t) {
      if (errors.terms[t].shape == TermShape::past_output)
        fed_back(o, static_cast<Index>(errors.terms[t].signal)) += errors.weights[t];
    }
  }
  return linalg::least_squares(identity - linalg::product(carried, fed_back), carried);
}

/// The gains of all outputs from one input. `factors` are those of the outputs' covariances.
std::vector<GainEstimate> gains_from(const LocalModel& local, const Uncertainty& uncertainty,
                                     const std::vector<Matrix>& factors, const Matrix& carried, std::size_t input) {
  Index causes = 0;
  for (const Matrix& factor : factors) causes += factor.cols();
  std::vector<GainEstimate> gains;
  for (std::size_t i = 0; i < uncertainty.spreads.outputs.size(); ++i)
    gains.push_back({local.response(i, input).gain, 0, infinity, Vector::Zero(causes)});
  if (factors.empty() || uncertainty.spreads.inputs[input] == 0) return gains;

  std::vector<Vector> rows;
  for (Index o = 0; o < carried.cols(); ++o) {
    const OutputUncertainty& errors = uncertainty.outputs[o];
    const double error =
        rows.emplace_back(gain_row(errors.terms, local, uncertainty.spreads, o, input)).dot(as_vector(errors.weights));
    for (Index i = 0; i < carried.rows(); ++i) gains[i].shift += carried(i, o) * error;
  }
  Index first = 0;
  for (Index o = 0; o < carried.cols(); first += factors[o++].cols()) {
    // The gain is a ratio in observer form, so it is differentiated at its corrected value.
    for (Index t = 0; t < rows[o].size(); ++t) {
      const ErrorTerm& term = uncertainty.outputs[o].terms[t];
      if (term.shape == TermShape::past_output) rows[o][t] = gains[term.signal].corrected();
    }
    const Vector loadings = linalg::inner_product(factors[o], rows[o]);
    for (Index i = 0; i < carried.rows(); ++i)
      gains[i].loadings.segment(first, loadings.size()) = carried(i, o) * loadings;
  }
  for (GainEstimate& gain : gains) gain.deviation = gain.loadings.norm();
  return gains;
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
  for (const auto& output : uncertainty.outputs) factors.push_back(covariance_factor(output));
  const Matrix carried = carried_errors(local, uncertainty);
  std::vector<std::vector<GainEstimate>> by_input;
  for (std::size_t j = 0; j < spreads.inputs.size(); ++j)
    by_input.push_back(gains_from(local, uncertainty, factors, carried, j));
  for (std::size_t i = 0; i < spreads.outputs.size(); ++i) {
    estimates_.emplace_back();
    unit_effects_.emplace_back();
    explained_.push_back(!factors.empty() && uncertainty.outputs[i].explained);
    double& shown = shown_effects_.emplace_back();
    for (std::size_t j = 0; j < spreads.inputs.size(); ++j) {
      const LocalResponse& response = local.response(i, j);
      const GainEstimate& estimate = estimates_[i].emplace_back(std::move(by_input[j][i]));
      unit_effects_[i].push_back(effect_of_unit_gain(local, spreads, i, j));
      if (std::isinf(estimate.deviation)) continue;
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

double Gains::tolerance(std::size_t output, std::size_t input, double gain, double larger) const {
  return std::max(good_share * std::abs(gain), negligible_share * reference(output, input) / larger - std::abs(gain));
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

Grade grade_at(double tolerances) {
  return tolerances <= 1 ? Grade::good : tolerances <= fair_share / good_share ? Grade::fair : Grade::poor;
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
