#include "control/estimation/smoother.hpp"

#include <algorithm>
#include <array>

#include "math/kalman.h"
#include "math/small_sizes.hpp"

namespace pf {
namespace {

/// An entry follows from the others when they leave less than this share of its variance.
constexpr double dependent_share = 1e-12;
/// Bounds that contradict a model without noise give way, at a cost of 1 for a violation of this many deviations,
/// squared.
constexpr double last_softness = 1e-8;
/// Up to this many states, loops of unknown length cost more than their arithmetic.
constexpr std::size_t most_known_size = 6;

}  // namespace

WindowSample::WindowSample(std::size_t size, std::size_t outputs_count)
    : readings(outputs_count),
      point(size),
      predicted(size),
      transition(size * size),
      outputs(outputs_count),
      slopes(outputs_count * size),
      covariance(size * size),
      forecast(size),
      innovations(outputs_count),
      step(size),
      adjoint(size),
      gains_(outputs_count * size),
      errors_(outputs_count),
      push_(size) {}

BoundedSmoother::BoundedSmoother(const EstimationProblem& problem)
    : problem_(problem),
      n_(static_cast<int>(problem.process_variance.size())),
      covariance_(problem.process_variance.size() * problem.process_variance.size()),
      work_(covariance_),
      mean_(n_),
      carried_(n_) {}

template <std::size_t known_size>
[[gnu::flatten]] void BoundedSmoother::find_gains(std::span<WindowSample> window) {
  const int n = known_size > 0 ? static_cast<int>(known_size) : n_;
  std::array<double, known_size * known_size> own_covariance{}, own_work{};
  double *covariance = known_size > 0 ? own_covariance.data() : covariance_.data(),
         *work = known_size > 0 ? own_work.data() : work_.data();
  pf_copy(n * n, window.front().covariance.data(), covariance);
  for (WindowSample& sample : window) {
    if (&sample != window.data()) {
      pf_kalman_predict(n, sample.transition.data(), sample.process_variance.data(), covariance, work);
      pf_copy(n * n, covariance, sample.covariance.data());
    }
    for (std::size_t i = 0; i < sample.readings.size(); ++i) {
      sample.innovations[i] = {};
      if (std::isnan(sample.readings[i])) continue;
      // The correction for an error of 1 is the gain.
      double* gain = &sample.gains_[i * n];
      const double* slopes = &sample.slopes[i * n];
      const double noise = problem_.measurement_variance[i];
      pf_fill(n, 0, gain);
      pf_kalman_update(n, slopes, 1, noise, gain, covariance, work);
      sample.innovations[i].variance = noise + pf_dot(n, slopes, work);
    }
  }
  pf_copy(n * n, covariance, covariance_.data());
}

/// The filter forwards and its adjoint backwards, in deviations from the points. A push takes its product with the
/// state from the cost. Without the data, the steps are what the pushes alone bring.
template <std::size_t known_size>
[[gnu::flatten]] void BoundedSmoother::sweep_sized(std::span<WindowSample> window, bool with_data) {
  const int n = known_size > 0 ? static_cast<int>(known_size) : n_;
  std::array<double, known_size> own_mean{}, own_carried{};
  double *mean = known_size > 0 ? own_mean.data() : mean_.data(),
         *carried = known_size > 0 ? own_carried.data() : carried_.data();
  for (WindowSample& sample : window) {
    pf_fill(n, 0, sample.step.data());
    if (&sample != window.data()) pf_multiply(n, n, sample.transition.data(), n, mean, sample.step.data());
    for (int j = 0; with_data && j < n; ++j) sample.step[j] += sample.predicted[j] - sample.point[j];
    pf_copy(n, sample.step.data(), mean);
    for (int j = 0; j < n; ++j) {
      if (sample.push_[j] != 0) pf_add(n, sample.push_[j], &sample.covariance[j * n], mean);
      if (with_data && entries_.empty()) sample.forecast[j] = sample.point[j] + sample.step[j];
    }
    for (std::size_t i = 0; i < sample.readings.size(); ++i) {
      if (std::isnan(sample.readings[i])) continue;
      sample.errors_[i] =
          (with_data ? sample.readings[i] - sample.outputs[i] : 0) - pf_dot(n, &sample.slopes[i * n], mean);
      pf_add(n, sample.errors_[i], &sample.gains_[i * n], mean);
      if (with_data && entries_.empty()) sample.innovations[i].error = sample.errors_[i];
    }
  }
  pf_fill(n, 0, carried);
  for (std::size_t k = window.size(); k-- > 0;) {
    WindowSample& sample = window[k];
    for (std::size_t i = sample.readings.size(); i-- > 0;) {
      if (std::isnan(sample.readings[i])) continue;
      const double weight =
          sample.errors_[i] / sample.innovations[i].variance - pf_dot(n, &sample.gains_[i * n], carried);
      pf_add(n, weight, &sample.slopes[i * n], carried);
    }
    for (int j = 0; j < n; ++j) sample.adjoint[j] = carried[j] + sample.push_[j];
    pf_fill(n, 0, carried);
    for (int j = 0; j < n; ++j) {
      pf_add(n, sample.adjoint[j], &sample.covariance[j * n], sample.step.data());
      if (k > 0) pf_add(n, sample.adjoint[j], &sample.transition[j * n], carried);
    }
  }
}

void BoundedSmoother::sweep(std::span<WindowSample> window, bool with_data) {
  with_constant<most_known_size>(mean_.size(), [&]<std::size_t size>() { sweep_sized<size>(window, with_data); });
}

/// Adds each state's worst violation that is not among the entries yet. Its neighbours mostly follow it.
bool BoundedSmoother::add_violated(std::span<const WindowSample> window) {
  const std::size_t known = entries_.size();
  for (std::size_t j = 0; j < mean_.size(); ++j) {
    double worst = 0;
    std::size_t at = 0;
    for (std::size_t k = 0; k < window.size(); ++k) {
      const double value = window[k].point[j] + window[k].step[j];
      const double excess = std::abs(value - pf_clip(value, problem_.lower[j], problem_.upper[j]));
      const auto is_this = [&](const Entry& entry) { return entry.sample == k && entry.state == j; };
      if (!(excess > worst) || std::ranges::any_of(entries_, is_this)) continue;
      worst = excess;
      at = k;
    }
    if (worst > 0) entries_.push_back({at, j, free_[at * n_ + j]});
  }
  return entries_.size() > known;
}

/// The steps under a unit push on an entry are its covariances with all others. They give its row of the root.
void BoundedSmoother::correlate(std::span<WindowSample> window, std::size_t entry) {
  Entry& own = entries_[entry];
  for (WindowSample& sample : window) std::ranges::fill(sample.push_, 0);
  window[own.sample].push_[own.state] = 1;
  sweep(window, false);
  own.deviation = std::sqrt(std::max(window[own.sample].step[own.state], 0.0));
  const std::size_t first = root_.size();
  root_.resize(first + entry + 1);
  if (own.deviation == 0) return;
  double* row = &root_[first];
  for (int e = 0; e < static_cast<int>(entry); ++e) {
    const Entry& other = entries_[e];
    const double* earlier = &root_[e * (e + 1) / 2];
    if (earlier[e] == 0) continue;
    const double correlation = window[other.sample].step[other.state] / (own.deviation * other.deviation);
    row[e] = (correlation - pf_dot(e, row, earlier)) / earlier[e];
  }
  const double left = 1 - pf_dot(static_cast<int>(entry), row, row);
  row[entry] = left > dependent_share ? std::sqrt(left) : 0;
}

/// The least move of the entries into their bounds, in units in which they are independent. Its multipliers are the
/// pushes.
bool BoundedSmoother::find_pushes(std::span<WindowSample> window) {
  const std::size_t count = entries_.size();
  program_.resize(count, count, count);
  pf_qp& qp = program_.qp;
  std::fill_n(qp.hessian, count * count, 0);
  for (std::size_t e = 0; e < count; ++e) {
    const auto& [sample, state, free, deviation] = entries_[e];
    std::fill(std::copy_n(&root_[e * (e + 1) / 2], e + 1, program_.row(e)), program_.row(e) + count, 0);
    qp.hessian[e * (count + 1)] = 1;
    qp.gradient[e] = qp.softness[e] = qp.softness[count + e] = 0;
    qp.lower[e] = -infinity;
    qp.upper[e] = infinity;
    qp.lower[count + e] = deviation > 0 ? (problem_.lower[state] - free) / deviation : -infinity;
    qp.upper[count + e] = deviation > 0 ? (problem_.upper[state] - free) / deviation : infinity;
  }
  if (pf_qp_factor(&qp) == 0) return false;
  if (pf_qp_solve(&qp) != PF_QP_SOLVED) {
    std::fill_n(qp.softness + count, count, last_softness);
    if (pf_qp_solve(&qp) != PF_QP_SOLVED) return false;
  }
  for (std::size_t e = 0; e < count; ++e) {
    const Entry& entry = entries_[e];
    window[entry.sample].push_[entry.state] = entry.deviation > 0 ? -qp.multipliers[count + e] / entry.deviation : 0;
  }
  return true;
}

bool BoundedSmoother::solve(std::span<WindowSample> window, std::size_t unchanged) {
  entries_.clear();
  root_.clear();
  free_.clear();
  with_constant<most_known_size>(
      mean_.size(), [&]<std::size_t size>() { find_gains<size>(window.subspan(unchanged > 0 ? unchanged - 1 : 0)); });
  for (WindowSample& sample : window) std::ranges::fill(sample.push_, 0);
  sweep(window, true);
  for (const WindowSample& sample : window) {
    for (int j = 0; j < n_; ++j) free_.push_back(sample.point[j] + sample.step[j]);
  }
  for (std::size_t known = 0; add_violated(window);) {
    for (; known < entries_.size(); ++known) correlate(window, known);
    if (!find_pushes(window)) return false;
    sweep(window, true);
  }
  return std::ranges::all_of(window, [&](const WindowSample& sample) { return pf_all_finite(n_, sample.step.data()); });
}

}  // namespace pf
