#include "control/design/noise_tuning.hpp"

#include <algorithm>
#include <cmath>

namespace pf {
namespace {

/// A filter needs some measurement noise, to which this leaves a seventh of the error.
constexpr double largest_gain = 0.98;
/// The gains that are tried, evenly spaced. The error is flat near its least.
constexpr int gains_tried = 30;
/// The smoothing forgets all but rounding within this many samples.
constexpr std::size_t memory = 250;
/// A move shows once the response has reached this share of its largest within the horizon.
constexpr double showing_share = 0.1;

/// Of the noise, to one innovation.
std::vector<double> impulse_response(const NoiseModel& noise, std::size_t samples) {
  std::vector<double> response(samples);
  for (std::size_t k = 0; k < samples; ++k) {
    response[k] = k == 0 ? 1 : k <= noise.ma.size() ? noise.ma[k - 1] : 0;
    for (std::size_t i = 0; i < std::min(k, noise.ar.size()); ++i) response[k] += noise.ar[i] * response[k - 1 - i];
  }
  for (std::size_t k = 1; noise.drifts && k < samples; ++k) response[k] += response[k - 1];
  return response;
}

/// Of a smoothed noise against the noise `ahead` samples later, in variances of the innovations.
double error_variance(const std::vector<double>& response, double gain, std::size_t ahead) {
  double variance = 0, smoothed = 0;
  for (std::size_t k = 0; k < response.size(); ++k) {
    if (k >= ahead) smoothed += gain * (response[k - ahead] - smoothed);
    variance += std::pow(response[k] - smoothed, 2);
  }
  return variance;
}

std::size_t samples_to_show(const std::vector<Series>& responses, std::size_t output) {
  std::size_t soonest = responses.front().rows();
  for (const Series& response : responses) {
    auto sizes = response.column(output);
    for (double& size : sizes) size = std::abs(size);
    const double least = showing_share * std::ranges::max(sizes);
    const auto shows = std::ranges::find_if(sizes, [&](double size) { return size > least; });
    soonest = std::min<std::size_t>(soonest, 1 + (shows - sizes.begin()));
  }
  return soonest;
}

}  // namespace

double NoiseTuning::white() const { return std::sqrt(1 - gain) * error; }

NoiseTuning tune_to_noise(const NoiseModel& noise, std::size_t ahead) {
  const auto response = impulse_response(noise, ahead + memory);
  double best = least_bias_gain, lowest = infinity;
  for (int step = 0; step < gains_tried; ++step) {
    const double gain = std::lerp(least_bias_gain, largest_gain, step / (gains_tried - 1.0));
    if (const double variance = error_variance(response, gain, ahead); variance < lowest) {
      lowest = variance;
      best = gain;
    }
  }
  return {best, noise.deviation * std::sqrt(error_variance(response, best, 1))};
}

std::vector<NoiseTuning> tune_to_noise(const Design& design, const LinearModel& linear) {
  const ErrorModel& errors = design.info().errors;
  std::vector<NoiseTuning> tunings;
  if (errors.noise.empty()) return tunings;
  std::vector<Series> responses;
  for (std::size_t j = 0; j < design.inputs(); ++j)
    responses.push_back(linear.step_response(j, std::max(design.runtime.mpc.horizon, 1)));
  for (const NoiseModel& noise : errors.noise)
    tunings.push_back(tune_to_noise(noise, errors.observer_form ? 1 : samples_to_show(responses, tunings.size())));
  return tunings;
}

void design_bias_gain(Design& design, const BiasFilterOptions& options, const LinearModel& linear) {
  pf_estimator_design& estimator = design.runtime.estimator;
  estimator.bias_gain = options.gain.value_or(1);
  // The noise model describes the errors of one kind of bias only.
  const pf_bias_kind described = design.info().errors.observer_form ? PF_BIAS_STATE : PF_BIAS_OUTPUT;
  if (options.gain || estimator.bias != described || design.info().errors.noise.empty()) return;
  const auto tunings = tune_to_noise(design, linear);
  estimator.bias_gain = std::ranges::max(tunings, {}, &NoiseTuning::gain).gain;
  std::vector<double> surprises;
  for (const NoiseTuning& tuning : tunings) surprises.push_back(surprise_deviations * tuning.error);
  estimator.surprise = design.keep(std::move(surprises));
}

}  // namespace pf
