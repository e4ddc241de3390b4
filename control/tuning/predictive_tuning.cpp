#include "control/tuning/predictive_tuning.hpp"

#include <algorithm>

#include "control/tuning/search.hpp"
#include "math/linalg.hpp"

namespace pf {
namespace {

/// Trials of the search on two times for all signals, and on a time for each where there are up to so many inputs.
constexpr std::size_t common_trials = 60;
constexpr std::size_t separate_trials = 120;
constexpr std::size_t most_separate_inputs = 3;
/// No measurement is trusted beyond this share of its output's scale.
constexpr double least_noise_share = 1e-3;
/// A move that the user made free still gets this weight here, since the recursion divides by it.
constexpr double least_move_weight = 1e-12;
/// A regulator is as fast as it gets at this time, in samples, in the plant's weakest direction. Smaller weights would
/// only let inputs work against each other.
constexpr double shortest_time = 0.5;

/// How large a step response has become, by the time since it began.
class Growth {
 public:
  Growth(const Series& response, ConstSpan scales, double dead_time) {
    double largest = 0;
    for (std::size_t k = 0; k < response.rows(); ++k) {
      largest = std::max(largest, as_vector(response.row(k)).cwiseQuotient(as_vector(scales)).norm());
      if (static_cast<double>(k) >= dead_time && largest > 0) sizes_.push_back(largest);
    }
    if (sizes_.empty()) sizes_.push_back(1);
  }

  /// A regulator that weighs its moves by the square of this takes about that time, as does a filter whose bias walks
  /// by its reciprocal. That makes times the natural parameters of both.
  [[nodiscard]] double area(double time) const {
    const double place = std::clamp(time - 1, 0.0, static_cast<double>(sizes_.size() - 1));
    const auto whole = static_cast<std::size_t>(place);
    return time * std::lerp(sizes_[whole], sizes_[std::min(whole + 1, sizes_.size() - 1)], place - std::floor(place));
  }

 private:
  std::vector<double> sizes_;
};

class PredictiveTuner {
 public:
  PredictiveTuner(const Design& design, const LoopSetup& setup, std::vector<double> move_weight)
      : design_(design), model_(*design.dynamics), loop_(loop_of(design, setup)), points_(points_to_suit(design)) {
    given_.move_weight = std::move(move_weight);
    if (loop_.outputs.empty()) loop_.outputs = first_indices(design.outputs());
    std::vector<double> error_scales(design.outputs(), infinity);
    for (const std::size_t i : loop_.outputs) error_scales[i] = design.runtime.mpc.output_scale[i];
    for (const std::size_t j : loop_.inputs) {
      const Vector scales = as_vector(error_scales) / design.runtime.mpc.input_scale[j];
      moves_.emplace_back(model_.steps[j], as_span(scales),
                          model_.longest(&PairResponse::dead_time, loop_.outputs, {j}));
    }
    const Vector values = linalg::svd(model_.scaled_gains(loop_.outputs, loop_.inputs)).values;
    if (values[0] > 0) least_time_ *= values[values.size() - 1] / values[0];
    design.traits().estimates_state ? prepare_filter(setup) : prepare_output_bias();
  }

  PredictiveTuning run(double speed) {
    const FoundTuning found = search(speed);
    PredictiveTuning tuning = tuning_at(found.parameters);
    for (const LoopAnalysis& loop : found.loops) tuning.settling = std::max(tuning.settling, loop.settling);
    return tuning;
  }

 private:
  [[nodiscard]] FoundTuning search(double speed) const {
    if (!as_vector(given_.move_weight).hasNaN() && !given_.bias_noise.empty() && !as_vector(given_.bias_noise).hasNaN())
      return {Vector::Zero(2), analyse_all(tuning_at(Vector::Zero(2)))};
    std::vector<Vector> starts;
    for (const double time : likely_times(loop_)) starts.emplace_back(Vector::Constant(2, std::log(time)));
    const auto trial = [&](const Vector& times) { return analyse_all(tuning_at(times)); };
    const bool separately = moves_.size() > 1 && moves_.size() <= most_separate_inputs;
    FoundTuning found = search_tuning(trial, starts, common_trials, separately ? 1 : speed);
    if (separately) {
      for (Vector& start : starts) start = spread(start);
      if (speed == 1) starts.clear();
      starts.push_back(spread(found.parameters));
      found = search_tuning(trial, starts, separate_trials, speed);
    }
    return found;
  }

  void prepare_filter(const LoopSetup& setup) {
    const KalmanFilterOptions& keys = *setup.controller().estimator->filter;
    const Names outputs = names_of(design_.info().outputs);
    given_.channels = choose_bias_channels(design_);
    for (std::size_t i = 0; i < outputs.size(); ++i)
      given_.noise.measurement.push_back(std::max(loop_.noise[i], least_noise_share * model_.scales.outputs[i]));
    given_.noise.measurement = per_variable(keys.measurement_noise, outputs, given_.noise.measurement);
    given_.bias_noise =
        per_variable(*keys.bias_noise, names_of(given_.channels), std::vector(given_.channels.size(), missing));
    given_.noise.process_variance = given_state_variance(keys, design_);
    const Names inputs = design_.input_names();
    for (const BiasChannel& channel : given_.channels) {
      const auto input = static_cast<std::size_t>(std::ranges::find(inputs, channel.name) - inputs.begin());
      if (channel.kind == PF_BIAS_INPUT) {
        biases_.emplace_back(model_.steps[input], given_.noise.measurement,
                             model_.longest(&PairResponse::dead_time, loop_.outputs, {input}));
      } else {
        biases_.emplace_back(
            model_.linear.response_to(channel.on_state, channel.on_outputs, model_.steps.front().rows()),
            given_.noise.measurement, 0);
      }
    }
  }

  void prepare_output_bias() {
    for (std::size_t i = 0; i < design_.outputs(); ++i) {
      given_.channels.push_back({.on_state = std::vector<double>(model_.linear.a.rows()),
                                 .on_outputs = std::vector<double>(design_.outputs())});
      given_.channels.back().on_outputs[i] = 1;
    }
  }

  /// From the two common times to one for each input and each bias.
  [[nodiscard]] Vector spread(const Vector& times) const {
    const auto inputs = static_cast<Index>(moves_.size());
    Vector all = Vector::Constant(inputs + std::max<Index>(static_cast<Index>(biases_.size()), 1), times[1]);
    all.head(inputs).setConstant(times[0]);
    return all;
  }

  [[nodiscard]] PredictiveTuning tuning_at(const Vector& logarithms) const {
    const Vector times = (logarithms.size() == 2 ? spread(logarithms) : logarithms).array().exp();
    PredictiveTuning tuning = given_;
    const double* time = times.data();
    for (std::size_t j = 0; j < moves_.size(); ++j, ++time) {
      if (std::isnan(tuning.move_weight[j]))
        tuning.move_weight[j] = std::pow(moves_[j].area(std::max(*time, least_time_)), 2);
    }
    tuning.bias_gain = -std::expm1(-1 / *time);
    for (std::size_t c = 0; c < biases_.size(); ++c, ++time) {
      if (std::isnan(tuning.bias_noise[c])) tuning.bias_noise[c] = 1 / biases_[c].area(*time);
    }
    if (design_.traits().estimates_state)
      tuning.noise.process_variance =
          with_channel_noise(tuning.noise.process_variance, tuning.channels, tuning.bias_noise);
    return tuning;
  }

  [[nodiscard]] std::function<LinearLaw()> law_for(const Dynamics& model, const PredictiveTuning& tuning) const {
    RegulatorWeights weights = physical_weights(design_, tuning.move_weight);
    // A limit that binds acts as a set point does.
    for (const std::size_t i : loop_.outputs) {
      if (weights.outputs[i] == 0) weights.outputs[i] = std::pow(design_.runtime.mpc.output_scale[i], -2);
    }
    const auto ny = static_cast<Index>(design_.outputs());
    Matrix filter = Matrix::Zero(static_cast<Index>(model.linear.a.rows()) + ny, ny);
    filter.bottomRows(ny).diagonal().setConstant(tuning.bias_gain);
    if (design_.traits().estimates_state)
      filter = solve_filter(model, tuning.channels, tuning.noise, loop_.most_samples).gain;
    return lqg_law(model, tuning.channels, filter, solve_regulator(model, weights, loop_.most_samples).gain);
  }

  [[nodiscard]] std::vector<LoopAnalysis> analyse_all(const PredictiveTuning& tuning) const {
    std::vector<LoopAnalysis> loops;
    LinearLoop loop = loop_;
    for (const Dynamics* point : points_) {
      loop.plant = point;
      if (loops.empty() || design_.traits().nonlinear_model) loop.make_law = law_for(*point, tuning);
      if (loops.emplace_back(analyse(loop)).outcome == LoopAnalysis::Outcome::grows) break;
    }
    return loops;
  }

  const Design& design_;
  const Dynamics& model_;
  LinearLoop loop_;
  std::vector<const Dynamics*> points_;
  PredictiveTuning given_;
  std::vector<Growth> moves_, biases_;
  double least_time_ = shortest_time;
};

}  // namespace

RegulatorWeights physical_weights(const Design& design, ConstSpan move_weight) {
  const pf_mpc_design& mpc = design.runtime.mpc;
  RegulatorWeights weights;
  for (std::size_t i = 0; i < design.outputs(); ++i)
    weights.outputs.push_back(mpc.output_weight[i] / std::pow(mpc.output_scale[i], 2));
  for (std::size_t j = 0; j < design.inputs(); ++j) {
    weights.moves.push_back(std::max(move_weight[j], least_move_weight) / std::pow(mpc.input_scale[j], 2));
    weights.inputs.push_back(mpc.input_weight[j] / std::pow(mpc.input_scale[j], 2));
  }
  return weights;
}

PredictiveTuning derive_predictive_tuning(const Design& design, const LoopSetup& setup,
                                          std::vector<double> move_weight) {
  return PredictiveTuner(design, setup, std::move(move_weight)).run(setup.controller().speed.value_or(1));
}

}  // namespace pf
