#include "model/equations/runge_kutta.hpp"

#include <algorithm>
#include <utility>

namespace pf {
namespace {

/// Steps are stable up to 3.3 time constants, so this many of them take about as long as a start of CVODES.
constexpr double stiff_time_constants = 500;
constexpr int most_attempts = 2000;

}  // namespace

RungeKutta::RungeKutta(std::size_t most_numbers) : now_(most_numbers), stage_(now_), next_(now_) { slopes_.fill(now_); }

bool RungeKutta::slope(const OdeProblem& problem, const std::vector<double>& at, std::vector<double>& result) {
  const std::size_t n = problem.rates.states();
  if (!problem.rates.evaluate(at.data(), result.data(), problem.columns > 0)) return false;
  if (problem.columns > 0) problem.rates.propagate(&at[n], problem.columns, &result[n]);
  return true;
}

bool RungeKutta::start(const OdeProblem& problem, ConstSpan z) {
  size_ = z.size();
  std::ranges::copy(z, now_.begin());
  return slope(problem, now_, slopes_[0]);
}

bool RungeKutta::attempt(const OdeProblem& problem, double h) {
  return dormand_prince::for_each_stage([&]<std::size_t... earlier>(std::index_sequence<earlier...>) {
    constexpr std::size_t stage = sizeof...(earlier) - 1;
    auto& point = stage == 5 ? next_ : stage_;
    const std::array weights{h * dormand_prince::tableau[stage][earlier]...};
    const std::array from{slopes_[earlier].data()...};
    const double* now = now_.data();
    double* to = point.data();
    const std::size_t size = size_;
#pragma omp simd
    for (std::size_t i = 0; i < size; ++i) to[i] = (now[i] + ... + (weights[earlier] * from[earlier][i]));
    return slope(problem, point, slopes_[stage + 1]);
  });
}

void RungeKutta::accept() {
  now_.swap(next_);
  slopes_[0].swap(slopes_[6]);
}

/// The largest error of the last attempt, as a share of what is allowed.
double RungeKutta::error(const OdeProblem& problem, double h) const {
  const std::size_t n = problem.rates.states();
  double largest = 0;
  for (std::size_t i = 0; i < size_; ++i) {
    double estimate = 0;
#pragma GCC unroll 7
    for (std::size_t j = 0; j < 7; ++j) estimate += dormand_prince::error_weights[j] * slopes_[j][i];
    const double tolerance = i < n ? problem.tolerance : problem.sensitivity_tolerance();
    const double share = std::abs(h * estimate) / (tolerance * (problem.floors[i] + std::abs(now_[i])));
    if (std::isnan(share)) return infinity;
    largest = std::max(largest, share);
  }
  return largest;
}

/// The last two stages are at the same time, so their slopes tell the largest eigenvalue (Hairer and Wanner's test).
double RungeKutta::fastest_rate(const OdeProblem& problem) const {
  double slopes = 0;
  double points = 0;
  for (std::size_t i = 0; i < size_; ++i) {
    slopes = std::max(slopes, std::abs(slopes_[6][i] - slopes_[5][i]) / problem.floors[i]);
    points = std::max(points, std::abs(next_[i] - stage_[i]) / problem.floors[i]);
  }
  return points > 0 ? slopes / points : 0;
}

double RungeKutta::advance(const OdeProblem& problem, Span z, double duration) {
  if (!start(problem, z)) return duration;
  double left = duration;
  double h = duration;  // no memory of earlier samples: a result depends on the arguments alone
  int stiff_steps = 0;
  bool rejected = false;
  for (int attempts = 0; left > 0 && attempts < most_attempts && stiff_steps < 5; ++attempts) {
    if (h > 0.99 * left) h = left;
    const double share = attempt(problem, h) ? error(problem, h) : infinity;
    const bool is_last = h == left && share <= 1;
    const double factor = is_last ? 1 : std::clamp(0.85 * std::pow(share, -0.2), 0.1, rejected ? 1.0 : 5.0);
    rejected = share > 1;
    if (!rejected) {
      left -= h;
      const bool far = left > h * stiff_time_constants / 4;
      stiff_steps = far && fastest_rate(problem) * left > stiff_time_constants ? stiff_steps + 1 : 0;
      accept();
    }
    h *= factor;
  }
  std::copy_n(now_.begin(), size_, z.begin());
  return left;
}

bool RungeKutta::advance_fixed(const OdeProblem& problem, Span z, double duration, std::size_t steps) {
  if (!start(problem, z)) return false;
  for (std::size_t step = 0; step < steps; ++step) {
    if (!attempt(problem, duration / static_cast<double>(steps))) return false;
    accept();
  }
  std::copy_n(now_.begin(), size_, z.begin());
  return true;
}

}  // namespace pf
