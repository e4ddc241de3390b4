#include "control/design/kalman_filter.hpp"

#include <algorithm>

namespace pf {
namespace {

/// The measurement error of an output whose model does not know it, as a share of its scale.
constexpr double usual_measurement_share = 0.01;
/// By default, one sample's state noise moves no output by more than this share of its measurement error, within so
/// many samples. More would let the states absorb what the bias should learn.
constexpr double state_noise_effect = 0.3;
constexpr int state_noise_samples = 20;
/// By default, one sample's change of a bias on an input moves an output by its measurement error within so many
/// samples. The share of the input's scale bounds it where the outputs respond late or not at all.
constexpr std::size_t input_bias_samples = 5;
constexpr double largest_input_bias_share = 0.1;
/// A bias on the state adds up from sample to sample, so it changes by only this share of the measurement error.
constexpr double state_bias_share = 0.03;

/// The largest entry of a response, in measurement errors of its outputs.
double largest_effect(const Series& response, const std::vector<double>& measurement) {
  double largest = 0;
  for (std::size_t cell = 0; cell < response.cells().size(); ++cell) {
    largest = std::max(largest, std::abs(response.cells()[cell]) / measurement[cell % response.width()]);
  }
  return largest;
}

/// As a share of each state's scale.
double default_state_noise(const Design& design, const LinearModel& linear, const std::vector<double>& measurement) {
  const auto& states = design.info().states;
  Series by_state = linear.c;
  double largest = 0;
  for (int p = 0; p < std::min(design.runtime.mpc.horizon, state_noise_samples); ++p) {
    Series later(by_state.rows(), by_state.width());
    for (std::size_t i = 0; i < by_state.rows(); ++i) {
      for (std::size_t k = 0; k < states.size(); ++k) {
        largest = std::max(largest, std::abs(by_state(i, k) * states[k].scale) / measurement[i]);
        pf_add(design.runtime.states, by_state(i, k), linear.a.row(k).data(), later.row(i).data());
      }
    }
    by_state = later;
  }
  return largest > 0 ? state_noise_effect / largest : 0;
}

std::vector<double> squares(std::vector<double> values) {
  for (double& value : values) value *= value;
  return values;
}

std::vector<double> state_noise(const KalmanFilterOptions& options, const Design& design, const LinearModel& linear,
                                const std::vector<double>& measurement) {
  const ModelInfo& info = design.info();
  const double share =
      options.state_noise.all ? *options.state_noise.all : default_state_noise(design, linear, measurement);
  std::vector<double> noise(info.states.size());
  for (std::size_t i = 0; i + info.stored_inputs < noise.size(); ++i) {
    const bool only_stores = info.window > 0 && std::ranges::count(info.output_states, i) == 0;
    noise[i] = only_stores ? 0 : share * info.states[i].scale;
  }
  return per_variable(options.state_noise.named, names_of(info.states), noise);
}

std::vector<double> bias_noise(const KalmanFilterOptions& options, const Design& design, const LinearModel& linear,
                               const std::vector<double>& measurement) {
  const pf_bias_kind kind = design.runtime.estimator.bias;
  std::vector<double> noise;
  if (kind == PF_BIAS_NONE) return noise;
  if (kind == PF_BIAS_INPUT) {
    for (std::size_t j = 0; j < design.inputs(); ++j) {
      const double effect = largest_effect(linear.step_response(j, input_bias_samples), measurement);
      noise.push_back(std::min(1 / effect, largest_input_bias_share * std::abs(design.info().inputs[j].scale)));
    }
    return per_variable(*options.bias_noise, design.input_names(), noise);
  }
  for (const double error : measurement) noise.push_back(kind == PF_BIAS_STATE ? state_bias_share * error : error);
  return per_variable(*options.bias_noise, names_of(design.info().outputs), noise);
}

}  // namespace

std::unique_ptr<Estimator> design_kalman_filter(const KalmanFilterOptions& options, Design& design,
                                                const LoopSetup& /*setup*/, const LinearModel& linear) {
  std::vector<double> measurement;
  for (const auto& output : design.info().outputs)
    measurement.push_back(output.noise > 0 ? output.noise : usual_measurement_share * std::abs(output.scale));
  measurement = per_variable(options.measurement_noise, names_of(design.info().outputs), measurement);
  auto process = state_noise(options, design, linear, measurement);
  std::ranges::copy(bias_noise(options, design, linear, measurement), std::back_inserter(process));

  pf_estimator_design& estimator = design.runtime.estimator;
  estimator.kind = PF_KALMAN;
  estimator.process_variance = design.keep(squares(process));
  estimator.measurement_variance = design.keep(squares(measurement));
  return nullptr;
}

}  // namespace pf
