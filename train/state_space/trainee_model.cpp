// What a Trainee becomes outside training: a model, and a task's result.
#include <algorithm>
#include <cmath>

#include "core/json.hpp"
#include "model/score.hpp"
#include "train/state_space/trainee.hpp"

namespace pf {
namespace {

/// Stretches spread over the data, for trying out warm-ups.
Dataset trial_windows(const Dataset& data, std::size_t warmup) {
  constexpr std::size_t wanted = 24;
  Dataset windows{.inputs = data.inputs, .outputs = data.outputs};
  const std::size_t spacing = std::max(data.rows() / wanted, warmup);
  const std::size_t length = warmup + std::clamp<std::size_t>(data.rows() / 10, 20, 500);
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

StateSpace read_system(const ModelInfo& signals, const Value& definition) {
  return dynamic_cast<const StateSpaceModel&>(*read_state_space_model(signals, definition)).system();
}

}  // namespace

Trainee::Trainee(const PreparedData& prepared, const Value& stored)
    : Trainee(prepared, read_system(prepared.data.signals, stored["system"]), stored["integrators"].count()) {
  const auto segments = stored["segments"].list();
  first_states_ = Series(segments.size(), system_.order());
  for (const auto& segment : segments) {
    const auto parts = segment.list();
    std::ranges::copy(read_exact_list(parts[2]), first_states_.row(segments_.size()).begin());
    segments_.push_back({parts[0].count(), parts[1].count()});
  }
  linear_inputs_ = stored["linear_inputs"].flag();
  pace_ = stored["pace"].numbers();
  const auto figures = read_exact_list(stored["figures"]);
  sse_ = figures[0];
  damping_ = figures[1];
  noise_ = figures[2];
}

Value Trainee::to_value() const {
  Value segments = Value::List();
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    segments.push_back(Value::List{segments_[s].begin, segments_[s].end,
                                   std::vector(first_states_.row(s).begin(), first_states_.row(s).end())});
  }
  return Value::table({{"system", model()->definition()},
                       {"integrators", integrators_},
                       {"linear_inputs", linear_inputs_},
                       {"segments", segments},
                       {"pace", pace_},
                       {"figures", Value::List{exact(sse_), damping_, exact(noise_)}}});
}

double Trainee::error_rms() const { return std::isfinite(sse_) ? std::sqrt(sse_ / prepared_->measurements) : 0.1; }

std::shared_ptr<StateSpaceModel> Trainee::model() const {
  ModelInfo info = prepared_->data.signals;
  info.family = "state-space";
  const double noise = std::min(noise_, (noise_ == infinity ? 0.3 : 3) * error_rms());
  for (auto& output : info.outputs) output.noise = std::max(noise, 1e-9) * output.scale;
  return std::make_shared<StateSpaceModel>(std::move(info), system_);
}

void Trainee::calibrate_noise() {
  const TrainingData& data = prepared_->data;
  const std::size_t warmup = std::clamp<std::size_t>(data.warmup, 1, 20);
  const Dataset windows = trial_windows(data.training, warmup);
  double best = error_rms();
  double lowest = infinity;
  const auto try_share = [&](double share) {
    noise_ = share * error_rms();
    const double error = scaled_sse(data.signals, score(*model(), windows, {.warmup = warmup}).outputs);
    if (error < 0.99 * lowest) {
      lowest = error;
      best = noise_;
    }
    return error;
  };
  // Once warm-ups begin to fit the noise, trusting them further only takes longer.
  for (const double share : {1.0, 0.3, 0.1, 0.02, 0.003}) {
    if (const double error = try_share(share); error > 1.02 * lowest) break;
  }
  try_share(3);
  noise_ = best;
}

double Trainee::sse_from_warmup(const Dataset& data) const {
  return scaled_sse(prepared_->data.signals, score(*model(), data, {.warmup = prepared_->data.warmup}).outputs);
}

}  // namespace pf
