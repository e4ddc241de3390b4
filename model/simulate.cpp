#include "model/simulate.hpp"

#include <algorithm>
#include <cmath>

#include "math/kalman.h"
#include "model/noise_forecast.hpp"
#include "model/state_priors.hpp"
#include "model/steady_state.hpp"
#include "model/warm_up.hpp"

namespace pf {
namespace {

/// Whether measurements are written into the state. A noise on the outputs would enter with them.
bool takes_measurements(const ModelInfo& info) {
  return !info.output_states.empty() && (info.errors.noise.empty() || info.errors.observer_form);
}

/// A model's state on its way through an experiment.
class Walker {
 public:
  /// At row 0, in the state that the first `warmup` rows suggest.
  Walker(const Model& model, const Experiment& experiment, std::size_t warmup)
      : info_(model.info()),
        experiment_(experiment),
        evaluator_(model.evaluator()),
        x_(model.initial_state()),
        next_(x_) {
    if (warmup == 0 || info_.is_static() || experiment.rows() == 0) return;
    if (!takes_measurements(info_)) {
      x_ = estimate_initial_state(model, experiment, std::min(warmup, experiment.rows()));
      return;
    }
    // Nothing is known from before row 0, so the window is filled with the first measurements.
    const auto first = first_measurements(experiment, warmup);
    for (std::size_t k = 0; k <= info_.window; ++k) {
      if (k > 0) advance(0);
      overwrite(first);
    }
  }

  [[nodiscard]] std::vector<double>& state() { return x_; }
  void output(std::size_t k, Span y, Jacobians jacobians = {}) {
    evaluator_->output(x_, experiment_.inputs.row(k), y, jacobians);
  }

  bool advance(std::size_t k, Jacobians jacobians = {}) {
    const bool finite = evaluator_->step(x_, experiment_.inputs.row(k), next_, jacobians);
    x_.swap(next_);
    return finite;
  }

  /// `advance`, with row k's measurements in place of the model's outputs where the state holds those.
  bool advance_measured(std::size_t k) { return advance_with(k, experiment_.outputs.row(k)); }

  bool advance_with(std::size_t k, ConstSpan outputs) {
    const bool held_after_step = info_.window > 0 && info_.feedthrough;
    if (!held_after_step) overwrite(outputs);
    const bool finite = advance(k);
    if (held_after_step) overwrite(outputs);
    return finite;
  }

 private:
  void overwrite(ConstSpan measured) {
    for (std::size_t i = 0; i < info_.output_states.size(); ++i) {
      if (!std::isnan(measured[i])) x_[info_.output_states[i]] = measured[i];
    }
  }

  const ModelInfo& info_;
  const Experiment& experiment_;
  std::unique_ptr<Evaluator> evaluator_;
  std::vector<double> x_, next_;
};

/// Keeps a walker's hidden states in step with the measurements.
class Tracker {
 public:
  explicit Tracker(const ModelInfo& info)
      : info_(info),
        n_(info.states.size()),
        covariance_(n_ * n_),
        work_(n_ * n_),
        by_state_(n_ * std::max(n_, info.outputs.size())),
        by_input_(info.inputs.size() * std::max(n_, info.outputs.size())),
        drift_(n_),
        correction_(n_),
        y_(info.outputs.size()) {
    // A fitted model says nothing of process noise. Each state is taken to drift, for its size, as much as the outputs
    // err.
    double relative = 0;
    for (const auto& output : info.outputs)
      relative += expected_noise(output) / output.scale / static_cast<double>(y_.size());
    for (std::size_t i = 0; i + info.stored_inputs < n_; ++i) {
      drift_[i] = std::pow(relative * info.states[i].scale, 2);
      covariance_[i * n_ + i] = std::pow(info.states[i].scale, 2);
    }
  }

  bool advance(Walker& walker, std::size_t k, ConstSpan measured) {
    const int n = static_cast<int>(n_);
    walker.output(k, y_, jacobians(y_.size()));
    std::ranges::fill(correction_, 0.0);
    for (std::size_t i = 0; i < y_.size(); ++i) {
      if (std::isnan(measured[i])) continue;
      pf_kalman_update(n, &by_state_[i * n_], measured[i] - y_[i], std::pow(expected_noise(info_.outputs[i]), 2),
                       correction_.data(), covariance_.data(), work_.data());
    }
    for (std::size_t i = 0; i < n_; ++i) walker.state()[i] += correction_[i];
    const bool finite = walker.advance(k, jacobians(n_));
    pf_kalman_predict(n, by_state_.data(), drift_.data(), covariance_.data(), work_.data());
    return finite;
  }

 private:
  Jacobians jacobians(std::size_t rows) {
    return {Span(by_state_).first(rows * n_), Span(by_input_).first(rows * info_.inputs.size())};
  }

  const ModelInfo& info_;
  std::size_t n_;
  std::vector<double> covariance_, work_, by_state_, by_input_, drift_, correction_, y_;
};

/// A model with a noise model on its way through an experiment. Each row is predicted, and then left by one of the two
/// ways to advance.
class NoisyWalker {
 public:
  NoisyWalker(const Model& model, const Experiment& experiment, std::size_t warmup)
      : info_(model.info()),
        experiment_(experiment),
        walker_(model, experiment, warmup),
        observer_(takes_measurements(info_)),
        filters_(info_.errors.noise.begin(), info_.errors.noise.end()),
        bare_(filters_.size()),
        noise_(bare_),
        y_(bare_) {}

  [[nodiscard]] ConstSpan state() { return walker_.state(); }
  /// The noise's part of the last prediction.
  [[nodiscard]] ConstSpan noise() const { return noise_; }

  /// Takes up the state of another, and forecasts from what that has measured.
  void forecast_from(NoisyWalker& other) {
    walker_.state() = other.walker_.state();
    forecasts_.clear();
    for (const NoiseFilter& filter : other.filters_) forecasts_.emplace_back(filter);
  }

  ConstSpan predict(std::size_t k) {
    walker_.output(k, bare_);
    for (std::size_t i = 0; i < y_.size(); ++i) {
      noise_[i] = forecasts_.empty() ? filters_[i].prediction() : forecasts_[i].next();
      y_[i] = bare_[i] + noise_[i];
    }
    return y_;
  }

  bool advance_measured(std::size_t k) {
    // A window that reaches back before row 0 gives no one-step error.
    const bool has_residual = !observer_ || k >= std::max<std::size_t>(info_.window, 1);
    for (std::size_t i = 0; i < y_.size(); ++i) {
      const double measured = experiment_.outputs(k, i);
      filters_[i].advance(has_residual ? measured - bare_[i] : missing);
      if (!std::isnan(measured)) y_[i] = measured;
    }
    return advance(k);
  }

  bool advance(std::size_t k) {
    return info_.is_static() || (observer_ ? walker_.advance_with(k, y_) : walker_.advance(k));
  }

 private:
  const ModelInfo& info_;
  const Experiment& experiment_;
  Walker walker_;
  bool observer_;
  std::vector<NoiseFilter> filters_;
  std::vector<NoiseForecast> forecasts_;
  std::vector<double> bare_, noise_, y_;
};

void simulate_with_noise(const Model& model, const Experiment& experiment, std::size_t warmup, Simulation& result) {
  result.forecast = Series(experiment.rows(), result.outputs.width());
  NoisyWalker walker(model, experiment, warmup);
  for (std::size_t k = 0; k < experiment.rows(); ++k) {
    if (k == warmup) walker.forecast_from(walker);
    std::ranges::copy(walker.predict(k), result.outputs.row(k).begin());
    std::ranges::copy(walker.noise(), result.forecast.row(k).begin());
    if (result.states.width() > 0) std::ranges::copy(walker.state(), result.states.row(k).begin());
    if (k + 1 == experiment.rows() || !(k < warmup ? walker.advance_measured(k) : walker.advance(k))) break;
  }
}

/// A divergence has to count as an error, not as a row that was left out.
void mark_divergence(Span values) {
  std::ranges::replace_if(values, [](double value) { return std::isnan(value); }, infinity);
}

std::vector<Series> predict_with_noise(const Model& model, const Experiment& experiment,
                                       const std::vector<std::size_t>& horizons, std::size_t warmup,
                                       std::size_t stride) {
  const std::size_t rows = experiment.rows();
  const std::size_t furthest = std::ranges::max(horizons);
  std::vector<Series> predictions(horizons.size(), Series(rows, model.info().outputs.size(), missing));
  NoisyWalker measured(model, experiment, std::max<std::size_t>(warmup, 1));
  NoisyWalker ahead(model, experiment, 0);
  for (std::size_t k = 0; k + 1 < rows; ++k) {
    measured.predict(k);
    bool finite = measured.advance_measured(k);
    if (k + 1 < model.info().window || k % stride != 0) continue;
    ahead.forecast_from(measured);
    for (std::size_t h = 1; h <= furthest && k + h < rows; ++h) {
      const ConstSpan y = ahead.predict(k + h);
      for (std::size_t i = 0; i < horizons.size(); ++i) {
        if (horizons[i] != h) continue;
        if (finite) std::ranges::copy(y, predictions[i].row(k + h).begin());
        mark_divergence(predictions[i].row(k + h));
      }
      finite = finite && (h == furthest || ahead.advance(k + h));
    }
  }
  return predictions;
}

}  // namespace

Simulation simulate(const Model& model, const Experiment& experiment, std::size_t warmup, Keep keep) {
  const ModelInfo& info = model.info();
  const std::size_t rows = experiment.rows();
  Simulation result{Series(rows, info.outputs.size(), missing),
                    Series(rows, keep == Keep::states_too ? info.states.size() : 0, missing)};
  if (warmup > 0 && !info.errors.noise.empty()) {
    simulate_with_noise(model, experiment, warmup, result);
    return result;
  }
  Walker walker(model, experiment, warmup);
  for (std::size_t k = 0; k < rows; ++k) {
    walker.output(k, result.outputs.row(k));
    if (keep == Keep::states_too) std::ranges::copy(walker.state(), result.states.row(k).begin());
    if (k + 1 == rows || info.is_static()) continue;
    if (!(k < warmup ? walker.advance_measured(k) : walker.advance(k))) break;
  }
  return result;
}

Simulation simulate_steady(const Model& model, const Series& inputs) {
  const ModelInfo& info = model.info();
  Simulation result{Series(inputs.rows(), info.outputs.size(), missing),
                    Series(inputs.rows(), info.states.size(), missing)};
  SteadyMap map(model);
  for (std::size_t k = 0; k < inputs.rows(); ++k) {
    map.reset();
    if (map.solve(inputs.row(k), result.outputs.row(k))) std::ranges::copy(map.state(), result.states.row(k).begin());
  }
  return result;
}

Series prediction_residuals(const Model& model, const Experiment& experiment, std::size_t warmup) {
  const ModelInfo& info = model.info();
  const bool one_step = info.errors.observer_form && takes_measurements(info);
  Simulation run = simulate(model, experiment, one_step ? experiment.rows() : warmup);
  // These rows are predicted from a window that is made up, or from measurements where the others are not.
  const std::size_t skipped = one_step ? std::max<std::size_t>(info.window, 1) : takes_measurements(info) ? warmup : 0;
  const Span residuals = run.outputs.cells();
  mark_divergence(residuals);
  for (std::size_t cell = 0; cell < residuals.size(); ++cell) {
    if (run.forecast.rows() > 0 && std::isfinite(residuals[cell])) residuals[cell] -= run.forecast.cells()[cell];
    residuals[cell] =
        cell < skipped * info.outputs.size() ? missing : experiment.outputs.cells()[cell] - residuals[cell];
  }
  return std::move(run.outputs);
}

std::vector<Series> predict_ahead(const Model& model, const Experiment& experiment,
                                  const std::vector<std::size_t>& horizons, std::size_t warmup, std::size_t stride) {
  const ModelInfo& info = model.info();
  if (!info.errors.noise.empty()) return predict_with_noise(model, experiment, horizons, warmup, stride);
  if (info.is_static()) return {horizons.size(), simulate(model, experiment).outputs};

  const std::size_t rows = experiment.rows();
  const std::size_t furthest = std::ranges::max(horizons);
  std::vector<Series> predictions(horizons.size(), Series(rows, info.outputs.size(), missing));
  Walker measured(model, experiment, std::max<std::size_t>(warmup, 1));
  Walker ahead(model, experiment, 0);
  std::optional<Tracker> tracker;
  if (info.output_states.empty()) tracker.emplace(info);

  for (std::size_t k = 0; k + 1 < rows; ++k) {
    bool finite = tracker ? tracker->advance(measured, k, experiment.outputs.row(k)) : measured.advance_measured(k);
    if (k + 1 < info.window || k % stride != 0) continue;
    ahead.state() = measured.state();
    for (std::size_t h = 1; h <= furthest && k + h < rows; ++h) {
      for (std::size_t i = 0; i < horizons.size(); ++i) {
        if (horizons[i] != h) continue;
        const Span y = predictions[i].row(k + h);
        if (finite) ahead.output(k + h, y);
        mark_divergence(y);
      }
      finite = finite && (h == furthest || ahead.advance(k + h));
    }
  }
  return predictions;
}

}  // namespace pf
