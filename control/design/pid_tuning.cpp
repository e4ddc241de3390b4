#include "control/design/pid_tuning.hpp"

#include <algorithm>
#include <complex>
#include <numbers>

namespace pf {
namespace {

/// Equal lags would divide by zero, so the second is kept at least this share away from the first.
constexpr double least_lag_gap = 1e-6;
/// Later samples of a response are thinned: the stride grows by one with every so many.
constexpr std::size_t samples_per_stride = 50;
/// The compass search starts with this relative step, and halves it down to the last. The rounds bound its time.
constexpr double first_step = 0.5, last_step = 1e-5;
constexpr int most_rounds = 2000;
/// In samples. The lag that is fitted to an integrator would grow without end.
constexpr double longest_lag = 1e9;

double unit_response(const LagModel& model, double sample) {
  const double t = sample - model.delay;
  if (t <= 0) return 0;
  if (model.second_lag == 0) return -std::expm1(-t / model.lag);
  const double second =
      std::abs(model.second_lag / model.lag - 1) < least_lag_gap ? model.lag * (1 - least_lag_gap) : model.second_lag;
  return (second * std::expm1(-t / second) - model.lag * std::expm1(-t / model.lag)) / (model.lag - second);
}

/// Sets the best gain for the model's times and returns the weighted squared error. Feedback acts on the start of a
/// response, so each tenfold stretch of time counts the same.
double fit_gain(LagModel& model, ConstSpan response) {
  double cross = 0, square = 0, total = 0;
  for (std::size_t k = 0; k < response.size(); k += 1 + k / samples_per_stride) {
    const auto sample = static_cast<double>(k + 1);
    const std::size_t stride = 1 + k / samples_per_stride;
    const double weight = static_cast<double>(stride) / sample;
    const double shape = unit_response(model, sample);
    cross += weight * shape * response[k];
    square += weight * shape * shape;
    total += weight * response[k] * response[k];
  }
  model.gain = square > 0 ? cross / square : 0;
  return total - model.gain * cross;
}

/// A compass search, since the error has a kink wherever the delay passes a sample.
double refine(LagModel& model, ConstSpan response) {
  double error = fit_gain(model, response);
  double step = first_step;
  for (int round = 0; round < most_rounds && step > last_step; ++round) {
    const double before = error;
    for (const auto time : {&LagModel::delay, &LagModel::lag, &LagModel::second_lag}) {
      for (const double factor : {1 + step, 1 / (1 + step)}) {
        LagModel trial = model;
        trial.*time = time == &LagModel::delay ? std::max(0.0, (model.delay + 1) * factor - 1)
                                               : std::min(model.*time * factor, longest_lag);
        if (const double reached = fit_gain(trial, response); reached < error) {
          error = reached;
          model = trial;
        }
      }
    }
    if (error == before) step /= 2;
  }
  return error;
}

std::complex<double> first_harmonic(ConstSpan signal, double period) {
  std::complex<double> sum;
  for (std::size_t k = 0; k < signal.size(); ++k) {
    sum += signal[k] * std::polar(1.0, -2 * std::numbers::pi * static_cast<double>(k) / period);
  }
  return sum;
}

}  // namespace

LagModel fit_lags(ConstSpan response, bool second_order) {
  const auto length = static_cast<double>(response.size());
  LagModel best;
  double least = infinity;
  // The error has local minima, so the search starts from no delay, a short one and a long one.
  for (const double delay : {0.0, 0.05 * length, 0.5 * length}) {
    LagModel model{0, delay, 0.2 * length, second_order ? 0.02 * length : 0};
    if (const double error = refine(model, response); error < least) {
      least = error;
      best = model;
    }
  }
  if (best.second_lag > best.lag) std::swap(best.lag, best.second_lag);
  return best;
}

PidGains simc(const LagModel& model, std::optional<double> closed_loop_time) {
  const double delay = model.delay + 0.5;
  const double response_time = closed_loop_time.value_or(delay) + delay;
  const double integral_time = std::min(model.lag, 4 * response_time);
  // The rule is for the series form.
  const double interaction = 1 + model.second_lag / integral_time;
  return {model.lag / (model.gain * response_time) * interaction, integral_time * interaction,
          model.second_lag / interaction};
}

std::optional<UltimatePoint> relay_test(const Model& model, const OperatingPoint& point, std::size_t input,
                                        std::size_t output, double amplitude) {
  constexpr std::size_t settling_cycles = 8, measured_cycles = 4, longest = 50'000;
  const auto evaluator = model.evaluator();
  auto [x, u] = point;
  std::vector<double> next(x.size()), y(model.info().outputs.size()), moves, errors;
  std::vector<std::size_t> rises;
  // The relay follows the run without it, since an integrator may ramp at the operating point.
  auto undisturbed = x;
  while (rises.size() <= settling_cycles + measured_cycles) {
    evaluator->output(undisturbed, point.inputs, y);
    const double rest = y[output];
    if (!evaluator->step(undisturbed, point.inputs, next)) return std::nullopt;
    undisturbed.swap(next);
    evaluator->output(x, u, y);
    errors.push_back(rest - y[output]);
    const double move = errors.back() >= 0 ? amplitude : -amplitude;
    if (move == amplitude && !moves.empty() && moves.back() != move) rises.push_back(moves.size());
    moves.push_back(move);
    u[input] = point.inputs[input] + move;
    if (moves.size() > longest || !evaluator->step(x, u, next)) return std::nullopt;
    x.swap(next);
  }
  const std::size_t first = rises[settling_cycles];
  const std::size_t length = rises.back() - first;
  const double period = static_cast<double>(length) / measured_cycles;
  // The ratio of the first harmonics is exact, where 4 d / (pi a) assumes that the output is a sine.
  const double ratio = std::abs(first_harmonic(ConstSpan(moves).subspan(first, length), period)) /
                       std::abs(first_harmonic(ConstSpan(errors).subspan(first, length), period));
  if (!std::isfinite(ratio)) return std::nullopt;
  return UltimatePoint{std::copysign(ratio, amplitude), period};
}

PidGains ziegler_nichols(const UltimatePoint& ultimate, bool derivative) {
  if (derivative) return {0.6 * ultimate.gain, ultimate.period / 2, ultimate.period / 8};
  return {0.45 * ultimate.gain, ultimate.period / 1.2, 0};
}

}  // namespace pf
