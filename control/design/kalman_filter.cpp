#include "control/design/kalman_filter.hpp"

#include <algorithm>

#include "control/design/bias_channels.hpp"
#include "control/design/noise_tuning.hpp"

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
/// Under a level that walks with the least gain, a slope that walks by half that gain of the level's steps makes a well
/// damped filter (Kalata 1984). This is its effect over `input_bias_samples`.
constexpr double slope_share = least_bias_gain / 2 * input_bias_samples;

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

std::vector<double> state_noise(const KalmanFilterOptions& options, const Design& design, double usual_share) {
  const ModelInfo& info = design.info();
  const double share = options.state_noise.all.value_or(usual_share);
  std::vector<double> noise(info.states.size());
  for (std::size_t i = 0; i < noise.size(); ++i) noise[i] = info.only_stores(i) ? 0 : share * info.states[i].scale;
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

/// Each moves an output by its measurement error within a few samples of showing there.
std::vector<double> channel_noise(const KalmanFilterOptions& options, const LinearModel& linear,
                                  const std::vector<BiasChannel>& channels, const std::vector<double>& measurement) {
  std::vector<double> noise;
  for (const BiasChannel& channel : channels) {
    const Series response =
        linear.response_to(channel.on_state, channel.on_outputs, linear.a.rows() + input_bias_samples);
    std::size_t hidden = 0;
    while (hidden < linear.a.rows() && largest_effect(response.slice(0, hidden + 1), measurement) == 0) ++hidden;
    noise.push_back(1 / largest_effect(response.slice(0, hidden + input_bias_samples), measurement));
  }
  return per_variable(*options.bias_noise, names_of(channels), noise);
}

/// Of the states and then the biases. Each default is reckoned from a size for each output.
std::vector<double> process_variance(const KalmanFilterOptions& options, const Design& design,
                                     const LinearModel& linear, const std::vector<double>& for_states,
                                     const std::vector<double>& for_biases) {
  auto noise = state_noise(options, design, default_state_noise(design, linear, for_states));
  if (design.runtime.estimator.bias == PF_BIAS_CHANNELS) {
    const auto channels = choose_bias_channels(design);
    return with_channel_noise(squares(noise), channels, channel_noise(options, linear, channels, for_biases));
  }
  std::ranges::copy(bias_noise(options, design, linear, for_biases), std::back_inserter(noise));
  return squares(noise);
}

/// The filter follows the modelled noise as its tuning says. A load beyond that noise meets the usual, faster filter.
void design_from_noise(const KalmanFilterOptions& options, Design& design, const LinearModel& linear) {
  const auto tunings = tune_to_noise(design, linear);
  std::vector<double> measurement, errors, walks, biases, loads, surprises;
  for (const NoiseTuning& tuning : tunings) measurement.push_back(tuning.white());
  measurement = per_variable(options.measurement_noise, names_of(design.info().outputs), measurement);

  pf_estimator_design& estimator = design.runtime.estimator;
  const bool on_output = estimator.bias == PF_BIAS_OUTPUT;
  // A bias on the state is a slope, as one on the input is, and gets the same effect.
  const double as_slope = estimator.bias == PF_BIAS_STATE ? 1 / (state_bias_share * input_bias_samples) : 1;
  for (std::size_t i = 0; i < tunings.size(); ++i) {
    errors.push_back(std::max(tunings[i].error, measurement[i]));
    surprises.push_back(surprise_deviations * errors[i]);
    const double walk = std::max(tunings[i].walk(), least_bias_gain * measurement[i]);
    // Without a bias on the output it is the states that walk, and the bias only has to learn a slope.
    walks.push_back(on_output ? walk : walk / state_noise_effect);
    biases.push_back(as_slope * (on_output ? walk : slope_share * walk));
    loads.push_back(as_slope * errors[i]);
  }
  const auto quiet = process_variance(options, design, linear, walks, biases);
  auto added = process_variance(options, design, linear, errors, loads);
  for (std::size_t i = 0; i < added.size(); ++i) added[i] = std::max(added[i] - quiet[i], 0.0);
  estimator.process_variance = design.keep(quiet);
  estimator.measurement_variance = design.keep(squares(measurement));
  estimator.surprise = design.keep(surprises);
  estimator.surprise_variance = design.keep(added);
}

}  // namespace

std::vector<double> given_state_variance(const KalmanFilterOptions& options, const Design& design) {
  return squares(state_noise(options, design, 0));
}

std::unique_ptr<Estimator> design_kalman_filter(const KalmanFilterOptions& options, Design& design,
                                                const LoopSetup& /*setup*/, const LinearModel& linear) {
  pf_estimator_design& estimator = design.runtime.estimator;
  estimator.kind = PF_KALMAN;
  if (const ErrorModel& errors = design.info().errors; !errors.noise.empty() && !errors.observer_form) {
    design_from_noise(options, design, linear);
    return nullptr;
  }
  std::vector<double> measurement;
  for (const auto& output : design.info().outputs)
    measurement.push_back(output.noise > 0 ? output.noise : usual_measurement_share * std::abs(output.scale));
  measurement = per_variable(options.measurement_noise, names_of(design.info().outputs), measurement);
  estimator.process_variance = design.keep(process_variance(options, design, linear, measurement, measurement));
  estimator.measurement_variance = design.keep(squares(measurement));
  return nullptr;
}

}  // namespace pf
