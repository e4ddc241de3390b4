#include "train/error_weights.hpp"

#include <algorithm>
#include <cmath>

#include "core/field_io.hpp"
#include "math/linalg.hpp"
#include "train/spikes.hpp"

namespace pf {
namespace {

/// No output weighs more than this many times another, so that one without noise leaves the others some digits.
constexpr double largest_factor_ratio = 1e4;
/// In scaled units. It keeps logarithms finite for a perfect fit.
constexpr double least_deviation = 1e-100;
/// Standard deviations. A robust fit hides larger innovations from the noise model, which would take a spike for white
/// noise. Normal noise has one in 16,000 rows.
constexpr double spike_limit = 4;
/// What a spike that is left out adds to the information criterion: about the square of the smallest one.
constexpr double spike_charge = 20;

struct Sums {
  double count = 0;
  double values = 0;
  double squares = 0;
};

Sums sums_of(const Residuals& residuals) {
  Sums sums;
  for (const auto& segment : residuals) {
    for (const double value : segment) {
      if (std::isnan(value)) continue;
      ++sums.count;
      sums.values += value;
      sums.squares += value * value;
    }
  }
  return sums;
}

Residuals shifted(Residuals residuals, double offset) {
  for (auto& segment : residuals) {
    for (double& value : segment) value += offset;
  }
  return residuals;
}

Residuals without_spikes(Residuals residuals, const NoiseModel& noise, NoiseMean mean) {
  const Residuals whitened =
      innovations(shifted(residuals, mean == NoiseMean::fitted ? -mean_of(residuals) : 0), noise);
  double deviation = 0;
  huber_weights(whitened, deviation);
  for (std::size_t s = 0; s < residuals.size(); ++s) {
    for (std::size_t k = 0; k < residuals[s].size(); ++k) {
      if (std::abs(whitened[s][k]) > spike_limit * deviation) residuals[s][k] = missing;
    }
  }
  return residuals;
}

/// As `NoiseFit::criterion`, for a deviation that may be a robust one.
double information_of(const Residuals& residuals, const NoiseModel& noise, NoiseMean mean) {
  double log_determinant = 0;
  double count = 0;
  for (const auto& segment : residuals) {
    const Whitener whitener(noise, segment);
    log_determinant += whitener.log_determinant();
    count += static_cast<double>(whitener.count());
  }
  if (count == 0) return 0;
  const double measurements = sums_of(residuals).count;
  const auto parameters =
      static_cast<double>(noise.ar.size() + noise.ma.size() + (noise.drifts || mean == NoiseMean::zero ? 0 : 1));
  return measurements * (2 * std::log(noise.deviation) + log_determinant / count) + parameters * std::log(measurements);
}

/// `choose_noise` charges a stationary noise for a mean. A model without a constant has none to fit, and learns from
/// the level of its errors, which a drift would throw away. So there a slow pole gets a hearing at its own price.
NoiseFit chosen_noise(const Residuals& residuals, NoiseMean mean) {
  constexpr double slow_pole = 0.9;
  const NoiseFit chosen = refit_noise(residuals, choose_noise(residuals, mean).noise, mean);
  if (mean == NoiseMean::fitted || !chosen.noise.drifts || !chosen.noise.ar.empty()) return chosen;
  const NoiseFit stationary = refit_noise(residuals, {.ar = {slow_pole}, .ma = chosen.noise.ma}, mean);
  return information_of(residuals, stationary.noise, mean) < information_of(residuals, chosen.noise, mean) ? stationary
                                                                                                           : chosen;
}

struct StoredOutput {
  std::vector<double> ar, ma;
  bool drifts = false;
  double deviation = 1;
  std::vector<std::size_t> outliers;
  std::vector<double> outlier_factors;
};
constexpr auto fields(Tag<StoredOutput>) {
  return std::tuple{field("ar", &StoredOutput::ar),
                    field("ma", &StoredOutput::ma),
                    field("drifts", &StoredOutput::drifts),
                    field("deviation", &StoredOutput::deviation),
                    field("outliers", &StoredOutput::outliers),
                    field("outlier_factors", &StoredOutput::outlier_factors)};
}

}  // namespace

double mean_of(const Residuals& residuals) {
  const Sums sums = sums_of(residuals);
  return sums.values / std::max(sums.count, 1.0);
}

ErrorWeights::ErrorWeights(const std::vector<NoiseModel>& noise) : criterion_{.coloured = !noise.empty()} {
  for (const NoiseModel& model : noise)
    outputs_.emplace_back(model).noise.deviation = std::max(model.deviation, least_deviation);
}

double ErrorWeights::Output::find_outliers(Residuals residuals, const Residuals& measured) {
  const auto spikes = measured.empty() ? std::vector<Place>() : find_spikes(measured, residuals, noise);
  for (const auto [segment, k] : spikes) residuals[segment][k] = missing;
  outliers.clear();
  outlier_factors.clear();
  double deviation = 0;
  Residuals factors = huber_weights(innovations(residuals, noise), deviation);
  for (const auto [segment, k] : spikes) factors[segment][k] = 0;
  std::size_t row = 0;
  for (const auto& segment : factors) {
    for (const double weight : segment) {
      if (weight < 1) {
        outliers.push_back(row);
        outlier_factors.push_back(weight);
      }
      ++row;
    }
  }
  return deviation;
}

void ErrorWeights::refit(const std::vector<Residuals>& residuals, const Criterion& criterion, bool choose_orders,
                         NoiseMean mean, const std::vector<Residuals>& measured) {
  if (is_plain(criterion)) {
    *this = {};
    return;
  }
  // A model that has diverged says nothing of the noise.
  information_ = infinity;
  if (std::ranges::any_of(residuals, [](const Residuals& r) { return !std::isfinite(sums_of(r).squares); })) return;

  choose_orders = choose_orders || !criterion_.coloured;
  criterion_ = criterion;
  outputs_.resize(residuals.size());
  information_ = 0;
  for (std::size_t i = 0; i < residuals.size(); ++i) {
    NoiseFit fit;
    if (criterion.coloured && sums_of(residuals[i]).count > 0) {
      const Residuals usual = criterion.robust ? without_spikes(residuals[i], outputs_[i].noise, mean) : residuals[i];
      fit = choose_orders ? chosen_noise(usual, mean) : refit_noise(usual, outputs_[i].noise, mean);
    }
    Output& output = outputs_[i] = {fit.noise};
    const Residuals centred = shifted(residuals[i], output.noise.drifts ? 0 : -fit.mean);
    const Sums sums = sums_of(innovations(centred, output.noise));
    const double deviation = criterion.robust
                                 ? output.find_outliers(centred, measured.empty() ? Residuals() : measured[i])
                                 : std::sqrt(sums.squares / sums.count);
    output.noise.deviation = sums.count > 0 ? std::max(deviation, least_deviation) : 1;
    information_ += information_of(residuals[i], output.noise, mean) +
                    spike_charge * static_cast<double>(std::ranges::count(output.outlier_factors, 0.0));
  }
}

void ErrorWeights::refit_rows(const std::vector<Residuals>& residuals, const std::vector<Residuals>& measured) {
  for (std::size_t i = 0; criterion_.robust && i < outputs_.size(); ++i)
    outputs_[i].find_outliers(residuals[i], measured.empty() ? Residuals() : measured[i]);
}

std::vector<NoiseModel> ErrorWeights::noise() const {
  std::vector<NoiseModel> models;
  for (std::size_t i = 0; criterion_.coloured && i < outputs_.size(); ++i) models.push_back(outputs_[i].noise);
  return models;
}

std::vector<NoiseModel> ErrorWeights::physical_noise(const std::vector<Signal>& outputs) const {
  auto models = noise();
  for (std::size_t i = 0; i < models.size(); ++i) models[i].deviation *= outputs[i].scale;
  return models;
}

ErrorWeights ErrorWeights::filters_only() const {
  ErrorWeights filters(noise());
  filters.weigh_outputs_equally();
  return filters;
}

void ErrorWeights::allow_for_uncertain_poles(double rows) {
  for (Output& output : outputs_) {
    auto& ar = output.noise.ar;
    if (ar.empty() || output.noise.drifts) continue;
    const auto order = static_cast<Index>(ar.size());
    Matrix companion = Matrix::Zero(order, order);
    companion.row(0) = as_vector(ar).transpose();
    companion.bottomLeftCorner(order - 1, order - 1).setIdentity();
    const double pole = linalg::spectral_radius(companion);
    // The first term is the bias of a pole that is fitted beside a mean. The second raises 1 / (1 - pole)², the
    // variance of that mean, as much as averaging over the pole's own variance (1 - pole²) / rows does.
    const double shift = (1 + 3 * pole) / rows + 1.5 * (1 + pole) / rows;
    // This is that shift where it is small, and never reaches the unit circle.
    const double slower = 1 - (1 - pole) * (1 - pole) / (1 - pole + shift);
    for (std::size_t j = 0; pole > 0 && j < ar.size(); ++j) ar[j] *= std::pow(slower / pole, j + 1);
  }
}

/// The factors' geometric mean is 1, so a weighted error is as large as a typical innovation.
double ErrorWeights::factor(std::size_t output) const {
  double least = 0;
  for (const Output& any : outputs_) least = std::max(least, any.noise.deviation / largest_factor_ratio);
  double sum = 0;
  for (const Output& any : outputs_)
    sum += std::log(std::max(any.noise.deviation, least) / std::max(outputs_[output].noise.deviation, least));
  return std::exp(sum / static_cast<double>(outputs_.size()));
}

Whitener ErrorWeights::whitener(std::size_t output, ConstSpan values, std::size_t first_row) const {
  if (plain()) return {NoiseModel(), values};
  const auto& [noise, outliers, outlier_factors] = outputs_[output];
  std::vector<double> factors(values.size(), equal_outputs_ ? 1 : factor(output));
  std::vector<double> kept(values.begin(), values.end());
  for (auto row = std::ranges::lower_bound(outliers, first_row);
       row != outliers.end() && *row < first_row + values.size(); ++row) {
    factors[*row - first_row] *= outlier_factors[static_cast<std::size_t>(row - outliers.begin())];
    if (factors[*row - first_row] == 0) kept[*row - first_row] = missing;
  }
  Whitener whitener(noise, kept);
  whitener.weigh(factors);
  return whitener;
}

void RowFilter::whiten(std::size_t k, Span row) {
  // Smaller states are flushed to 0, since arithmetic on subnormal numbers is slow.
  constexpr double negligible = 1e-150;
  const auto& [gain, weight] = whitener_.rows()[k];
  const bool measured = weight != 0 || gain != NoiseFilter::State{};
  for (std::size_t j = 0; j < row.size(); ++j) {
    NoiseFilter::State& z = states_[j];
    const double predicted = std::abs(z[0]) < negligible ? 0 : z[0];
    const double innovation = measured ? row[j] - predicted : 0;
    for (std::size_t i = 0; i < z.size(); ++i)
      z[i] = whitener_.feedback()[i] * predicted + (i + 1 < z.size() ? z[i + 1] : 0) + gain[i] * innovation;
    row[j] = weight * innovation;
  }
}

Value to_value(const ErrorWeights& weights) {
  Value outputs = Value::List();
  for (const auto& [noise, outliers, factors] : weights.outputs_)
    outputs.push_back(to_value(StoredOutput{noise.ar, noise.ma, noise.drifts, noise.deviation, outliers, factors}));
  return Value::table({{"coloured", weights.criterion_.coloured},
                       {"robust", weights.criterion_.robust},
                       {"outputs", outputs},
                       {"equal_outputs", weights.equal_outputs_},
                       {"information", exact(weights.information_)}});
}

ErrorWeights from_value(Tag<ErrorWeights>, const Value& value) {
  ErrorWeights weights;
  weights.criterion_ = {value["coloured"].flag(), value["robust"].flag()};
  for (const Value& output : value["outputs"].list()) {
    const auto [ar, ma, drifts, deviation, outliers, factors] = read_fields<StoredOutput>(output);
    weights.outputs_.push_back({{ar, ma, drifts, deviation}, outliers, factors});
  }
  weights.equal_outputs_ = value["equal_outputs"].flag();
  weights.information_ = read_exact(value["information"]);
  return weights;
}

}  // namespace pf
