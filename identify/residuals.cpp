#include "identify/residuals.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace pf {
namespace {

/// Correlations are reported up to this lag.
constexpr int furthest = 25;
/// Bartlett's formula for their band sums the autocorrelations up to this lag.
constexpr int bartlett_lags = 200;
/// That sum is cut short and noisy, and could make the variance negative. It counts as at least this.
constexpr double least_variance_factor = 0.1;
/// More rows would only narrow a band that is already too narrow to see.
constexpr std::size_t most_rows = 50'000;

/// A signal through the experiments, less its mean and of unit length. It is zero in gaps, and between experiments for
/// long enough that no lag crosses.
struct Centred {
  std::vector<double> values;
  double count = 0;

  [[nodiscard]] double with(const Centred& earlier, int lag) const {
    if (lag < 0) return earlier.with(*this, -lag);
    return std::inner_product(values.begin() + lag, values.end(), earlier.values.begin(), 0.0);
  }
};

Centred centred(const Dataset& data, const std::function<double(std::size_t experiment, std::size_t row)>& value) {
  Centred signal;
  for (std::size_t e = 0; e < data.experiments.size() && signal.values.size() < most_rows; ++e) {
    for (std::size_t k = 0; k < std::min(data.experiments[e].rows(), most_rows); ++k)
      signal.values.push_back(value(e, k));
    signal.values.resize(signal.values.size() + bartlett_lags, missing);
  }
  double sum = 0;
  for (const double v : signal.values) {
    sum += std::isfinite(v) ? v : 0;
    signal.count += std::isfinite(v) ? 1 : 0;
  }
  for (double& v : signal.values) v = std::isfinite(v) ? v - sum / signal.count : 0;
  const double length = std::sqrt(signal.with(signal, 0));
  for (double& v : signal.values) v = length > 0 ? v / length : 0;
  return signal;
}

std::vector<double> correlate(const Centred& later, const Centred& earlier, int first_lag, int last_lag) {
  std::vector<double> values;
  for (int lag = first_lag; lag <= last_lag; ++lag) values.push_back(later.with(earlier, lag));
  return values;
}

}  // namespace

double Correlation::share_outside() const {
  const auto causal = ConstSpan(values).subspan(static_cast<std::size_t>(std::max(-first_lag, 0)));
  return static_cast<double>(std::ranges::count_if(causal, [&](double value) { return std::abs(value) > band; })) /
         static_cast<double>(causal.size());
}

std::vector<Correlation> residual_correlations(const Dataset& data, const std::vector<Series>& predictions) {
  constexpr double quantile = 2.576;  // two-sided 99 % of the normal distribution
  std::vector<Centred> inputs;
  std::vector<std::vector<double>> input_memory;
  for (std::size_t i = 0; i < data.inputs.size(); ++i) {
    inputs.push_back(centred(data, [&](std::size_t e, std::size_t k) { return data.experiments[e].inputs(k, i); }));
    input_memory.push_back(correlate(inputs[i], inputs[i], 1, bartlett_lags));
  }
  std::vector<Correlation> all;
  for (std::size_t output = 0; output < data.outputs.size(); ++output) {
    const Centred residual = centred(data, [&](std::size_t e, std::size_t k) {
      return data.experiments[e].outputs(k, output) - predictions[e](k, output);
    });
    if (residual.count < 2 * furthest) continue;
    const auto memory = correlate(residual, residual, 1, bartlett_lags);
    all.push_back(
        {output, std::nullopt, 1, {memory.begin(), memory.begin() + furthest}, quantile / std::sqrt(residual.count)});
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      // Bartlett's formula: two slow signals correlate by chance far more than two white ones.
      const double spread =
          std::max(1 + 2 * std::inner_product(memory.begin(), memory.end(), input_memory[i].begin(), 0.0),
                   least_variance_factor);
      all.push_back({output, i, -furthest, correlate(residual, inputs[i], -furthest, furthest),
                     quantile * std::sqrt(spread / inputs[i].count)});
    }
  }
  return all;
}

}  // namespace pf
