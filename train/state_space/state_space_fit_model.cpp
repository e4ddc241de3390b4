// What a StateSpaceFit becomes outside training: a model, and a task's result.
#include <algorithm>
#include <cmath>

#include "core/field_io.hpp"
#include "model/score.hpp"
#include "train/state_space/state_space_fit.hpp"

namespace pf {
namespace {

/// The error, in scaled units, that is assumed of a model before its first fit.
constexpr double unfitted_rms = 0.1;
/// The training error is mostly the model's own, so until it is calibrated the noise is taken as this share of it.
constexpr double uncalibrated_noise_share = 0.3;
/// The noise is never above this multiple of the training error, even when the fit has since improved.
constexpr double largest_noise_share = 3;
/// In scaled units. A noise of 0 would mean that it is unknown.
constexpr double least_noise = 1e-9;

/// Stretches spread over the data, for trying out warm-ups.
Dataset trial_windows(const Dataset& data, std::size_t warmup) {
  constexpr std::size_t wanted = 24;
  // A tenth of the data is scored after each warm-up, within these limits. Errors of the first state fade beyond that.
  constexpr std::size_t least_scored = 20;
  constexpr std::size_t most_scored = 500;
  Dataset windows{.inputs = data.inputs, .outputs = data.outputs};
  const std::size_t spacing = std::max(data.rows() / wanted, warmup);
  const std::size_t length = warmup + std::clamp<std::size_t>(data.rows() / 10, least_scored, most_scored);
  std::size_t next = 0;  // counted from the experiment's first row
  for (const auto& experiment : data.experiments) {
    for (; next < experiment.rows(); next += spacing) {
      const std::size_t first = std::min(next, experiment.rows() - std::min(length, experiment.rows()));
      windows.experiments.push_back(experiment.slice(first, std::min(first + length, experiment.rows())));
    }
    next -= experiment.rows();
  }
  return windows;
}

struct StoredSegment {
  std::size_t begin = 0;
  std::size_t end = 0;
  std::vector<double> first_state;
};
constexpr auto fields(Tag<StoredSegment>) {
  return std::tuple{field("begin", &StoredSegment::begin), field("end", &StoredSegment::end),
                    field("first_state", &StoredSegment::first_state)};
}

/// The members of a StateSpaceFit, without its data.
struct StoredFit {
  Value system;  ///< as in a model file
  std::size_t integrators = 0;
  bool linear_inputs = false;
  std::vector<StoredSegment> segments;
  std::vector<double> step_sizes;
  double sse = missing;
  double damping = missing;
  double noise = missing;
  ErrorWeights weights;
};
constexpr auto fields(Tag<StoredFit>) {
  return std::tuple{field("system", &StoredFit::system),
                    field("integrators", &StoredFit::integrators),
                    field("linear_inputs", &StoredFit::linear_inputs),
                    field("segments", &StoredFit::segments),
                    field("step_sizes", &StoredFit::step_sizes, any_number, ""),
                    field("sse", &StoredFit::sse),
                    field("damping", &StoredFit::damping),
                    field("noise", &StoredFit::noise),
                    field("weights", &StoredFit::weights)};
}

}  // namespace

StateSpaceFit::StateSpaceFit(const Run& run, const PreparedData& prepared, const Value& value)
    : run_(run), prepared_(&prepared) {
  const auto stored = read_fields<StoredFit>(value);
  system_ =
      dynamic_cast<const StateSpaceModel&>(*read_state_space_model(prepared.data.signals, stored.system)).system();
  integrators_ = stored.integrators;
  linear_inputs_ = stored.linear_inputs;
  first_states_ = Series(stored.segments.size(), system_.order());
  for (const auto& [begin, end, first_state] : stored.segments) {
    std::ranges::copy(first_state, first_states_.row(segments_.size()).begin());
    segments_.push_back({begin, end});
  }
  step_sizes_ = stored.step_sizes;
  sse_ = stored.sse;
  damping_ = stored.damping;
  noise_ = stored.noise;
  weights_ = stored.weights;
}

Value StateSpaceFit::to_value() const {
  StoredFit stored{
      model()->definition(), integrators_, linear_inputs_, {}, step_sizes_, sse_, damping_, noise_, weights_};
  for (std::size_t s = 0; s < segments_.size(); ++s)
    stored.segments.push_back({segments_[s].begin, segments_[s].end, to_std(as_vector(first_states_.row(s)))});
  // Infinity means "not yet known" in these two, and JSON would lose it.
  return pf::to_value(stored).set("sse", exact(sse_)).set("noise", exact(noise_));
}

double StateSpaceFit::error_rms() const {
  return std::isfinite(sse_) ? std::sqrt(sse_ / prepared_->measurements) : unfitted_rms;
}

std::shared_ptr<StateSpaceModel> StateSpaceFit::model() const {
  ModelInfo info = prepared_->data.signals;
  info.family = "state-space";
  const double noise =
      std::min(noise_, (noise_ == infinity ? uncalibrated_noise_share : largest_noise_share) * error_rms());
  for (auto& output : info.outputs) output.noise = std::max(noise, least_noise) * output.scale;
  info.errors = {.noise = weights_.physical_noise(info.outputs)};
  // A warm-up takes that figure of a drifting output for the range of its drift.
  for (std::size_t i = 0; i < info.outputs.size(); ++i) {
    if (weights_.drifts(i))
      info.outputs[i].noise = std::max(root_mean_square(residuals(i)), least_noise) * info.outputs[i].scale;
  }
  return std::make_shared<StateSpaceModel>(std::move(info), system_);
}

void StateSpaceFit::calibrate_noise() {
  // Rows. The noise matters most in a short warm-up.
  constexpr std::size_t longest_warmup = 20;
  // Errors between these multiples of the lowest so far count as equal to it.
  constexpr double clearly_better = 0.99;
  constexpr double clearly_worse = 1.02;

  const TrainingData& data = prepared_->data;
  const std::size_t warmup = std::clamp<std::size_t>(data.warmup, 1, longest_warmup);
  const Dataset windows = trial_windows(data.training, warmup);
  double best = error_rms();
  double lowest = infinity;
  const auto try_share = [&](double share) {
    noise_ = share * error_rms();
    const double error = scaled_sse(data.signals, score(*model(), windows, {.warmup = warmup}).outputs);
    if (error < clearly_better * lowest) {
      lowest = error;
      best = noise_;
    }
    return error;
  };
  // Less noise makes a warm-up trust the measurements more. Once that does harm, still less will not help.
  for (const double share : {1.0, 0.3, 0.1, 0.02, 0.003}) {
    if (const double error = try_share(share); error > clearly_worse * lowest) break;
  }
  try_share(largest_noise_share);
  noise_ = best;
}

double StateSpaceFit::sse_from_warmup(const Dataset& data) const {
  return scaled_sse(prepared_->data.signals, score(*model(), data, {.warmup = prepared_->data.warmup}).outputs);
}

}  // namespace pf
