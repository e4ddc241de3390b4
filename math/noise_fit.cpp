#include "math/noise_fit.hpp"

#include <algorithm>
#include <cmath>

#include "math/solver.hpp"

namespace pf {
namespace {

/// The step of finite differences, well above the error of a filter that is taken to have settled.
constexpr double difference_step = 1e-4;
/// A fit stops when its step promises less than this fall in minus twice the log likelihood.
constexpr double negligible_gain = 0.1;
constexpr std::size_t most_iterations = 15;
/// Rows. They fix six coefficients to about 1 %.
constexpr std::size_t most_rows = 6000;
/// A structure needs this many measurements for each of its parameters.
constexpr std::size_t least_measurements_a_parameter = 8;
/// Keeps the logarithm finite for residuals that are all 0.
constexpr double least_variance = 1e-300;
constexpr double huber_limit = 2.5;

/// The recursion of Durbin and Levinson.
std::vector<double> from_partials(ConstSpan parameters) {
  std::vector<double> coefficients;
  for (const double parameter : parameters) {
    const double partial = std::tanh(parameter);
    const auto earlier = coefficients;
    for (std::size_t i = 0; i < earlier.size(); ++i) coefficients[i] -= partial * earlier[earlier.size() - 1 - i];
    coefficients.push_back(partial);
  }
  return coefficients;
}

std::vector<double> to_partials(std::vector<double> coefficients) {
  const double largest = std::tanh(largest_noise_parameter);
  std::vector<double> parameters(coefficients.size());
  while (!coefficients.empty()) {
    const double partial = std::clamp(coefficients.back(), -largest, largest);
    coefficients.pop_back();
    parameters[coefficients.size()] = std::atanh(partial);
    const auto later = coefficients;
    for (std::size_t i = 0; i < later.size(); ++i)
      coefficients[i] = (later[i] + partial * later[later.size() - 1 - i]) / (1 - partial * partial);
  }
  return parameters;
}

std::vector<double> negated(std::vector<double> values) {
  for (double& value : values) value = -value;
  return values;
}

/// The likelihood as a sum of squares: the innovations times the geometric mean of their deviations (Ansley 1979).
class NoiseLikelihood final : public LeastSquaresProblem {
 public:
  NoiseLikelihood(const Residuals& residuals, const NoiseModel& start, NoiseMean mean)
      : residuals_(residuals), fit_{start}, has_mean_(mean == NoiseMean::fitted && !start.drifts) {
    for (const auto& experiment : residuals) {
      rows_ += static_cast<Index>(experiment.size());
      measurements_ += static_cast<double>(std::ranges::count_if(experiment, [](double v) { return !std::isnan(v); }));
    }
  }

  NoiseFit maximise() {
    Vector parameters = as_vector(noise_parameters(fit_.noise));
    const Vector bound = Vector::Constant(parameters.size(), largest_noise_parameter);
    // In units of the first variance, the sum of squares changes as minus twice the log likelihood does.
    unit_ = std::sqrt(std::max(sse(parameters) / measurements_, least_variance));
    if (parameters.size() > 0) {
      solve(Run(), *this, parameters,
            {.iterations = most_iterations, .tolerance = 0, .gradient_tolerance = negligible_gain / measurements_},
            {.lower = -bound, .upper = bound});
    }
    const double variance = std::max(sse(parameters) * unit_ * unit_ / count_, least_variance);
    const auto charged = static_cast<double>(parameters.size() + (fit_.noise.drifts ? 0 : 1));
    fit_.criterion = measurements_ * std::log(variance) + charged * std::log(measurements_);
    return fit_;
  }

  double sse(const Vector& parameters) override { return errors(parameters).squaredNorm(); }

  void linearise(const Vector& parameters, Derivatives, NormalEquations& result) override {
    const Vector here = errors(parameters);
    Matrix jacobian(here.size(), parameters.size());
    for (Index j = 0; j < parameters.size(); ++j)
      jacobian.col(j) =
          (errors(parameters + difference_step * Vector::Unit(parameters.size(), j)) - here) / difference_step;
    result.sse = here.squaredNorm();
    result.gradient = jacobian.transpose().lazyProduct(here);
    result.hessian = jacobian.transpose().lazyProduct(jacobian);
  }

 private:
  Vector errors(const Vector& parameters) {
    set_noise_parameters(fit_.noise, as_span(parameters));
    Vector whitened(rows_), ones = Vector::Ones(has_mean_ ? rows_ : 0);
    double log_determinant = 0;
    count_ = 0;
    std::size_t first = 0;
    for (const auto& experiment : residuals_) {
      const Whitener whitener(fit_.noise, experiment);
      std::ranges::copy(experiment, whitened.data() + first);
      whitener.whiten(as_span(whitened).subspan(first, experiment.size()));
      if (has_mean_) whitener.whiten(as_span(ones).subspan(first, experiment.size()));
      log_determinant += whitener.log_determinant();
      count_ += static_cast<double>(whitener.count());
      first += experiment.size();
    }
    count_ = std::max(count_, 1.0);
    if (has_mean_) {
      fit_.mean = ones.dot(whitened) / std::max(ones.squaredNorm(), least_variance);
      whitened -= fit_.mean * ones;
    }
    fit_.noise.deviation = std::sqrt(std::max(whitened.squaredNorm() / count_, least_variance));
    return whitened * (std::exp(log_determinant / (2 * count_)) / unit_);
  }

  const Residuals& residuals_;
  NoiseFit fit_;
  bool has_mean_;
  Index rows_ = 0;
  double measurements_ = 0;
  double count_ = 0;
  double unit_ = 1;
};

Residuals first_rows(const Residuals& residuals) {
  Residuals part;
  std::size_t measurements = 0;
  for (const auto& experiment : residuals) {
    auto end = experiment.begin();
    for (; end != experiment.end() && measurements < most_rows; ++end) measurements += std::isnan(*end) ? 0 : 1;
    if (end != experiment.begin()) part.emplace_back(experiment.begin(), end);
  }
  return part;
}

/// Adds coefficients to the best fit while the criterion falls (Hyndman and Khandakar 2008). Both polynomials may grow
/// at once, since a load under a sensor's noise needs one coefficient of each.
NoiseFit grow_orders(const Residuals& residuals, const NoiseModel& start, NoiseMean mean, std::size_t most_parameters) {
  // A new pole and zero start apart, since at one place they cancel and neither has a gradient of its own.
  constexpr double new_pole = 0.8;
  constexpr double new_zero = 0.7;
  const auto times_root = [](std::vector<double> polynomial, double root, double sign) {
    polynomial.push_back(0);
    for (std::size_t i = polynomial.size(); i-- > 0;) polynomial[i] -= root * (i > 0 ? polynomial[i - 1] : sign);
    return polynomial;
  };
  NoiseFit best = refit_noise(residuals, start, mean);
  for (bool improved = true; improved;) {
    improved = false;
    const NoiseModel smaller = best.noise;
    for (const auto& [pole, zero] : {std::pair{true, false}, {false, true}, {true, true}}) {
      NoiseModel larger = smaller;
      if (pole) larger.ar = times_root(larger.ar, zero ? new_pole : 0, -1);
      if (zero) larger.ma = times_root(larger.ma, pole ? new_zero : 0, 1);
      if (std::max(larger.ar.size(), larger.ma.size()) > NoiseModel::largest_order ||
          larger.ar.size() + larger.ma.size() > most_parameters)
        continue;
      const NoiseFit fit = refit_noise(residuals, larger, mean);
      if (!(fit.criterion < best.criterion)) continue;
      best = fit;
      improved = true;
    }
  }
  // A coefficient that helped on the way up may have been made needless by a later one.
  for (const auto polynomial : {&NoiseModel::ma, &NoiseModel::ar}) {
    while (!best.noise.ar.empty() && !best.noise.ma.empty()) {
      NoiseModel smaller = best.noise;
      (smaller.*polynomial).pop_back();
      const NoiseFit fit = refit_noise(residuals, smaller, mean);
      if (!(fit.criterion < best.criterion)) break;
      best = fit;
    }
  }
  return best;
}

}  // namespace

std::vector<double> noise_parameters(const NoiseModel& noise) {
  auto parameters = to_partials(noise.ar);
  std::ranges::copy(to_partials(negated(noise.ma)), std::back_inserter(parameters));
  return parameters;
}

void set_noise_parameters(NoiseModel& noise, ConstSpan parameters) {
  noise.ar = from_partials(parameters.first(noise.ar.size()));
  noise.ma = negated(from_partials(parameters.subspan(noise.ar.size(), noise.ma.size())));
}

NoiseFit refit_noise(const Residuals& residuals, const NoiseModel& start, NoiseMean mean) {
  return NoiseLikelihood(residuals, start, mean).maximise();
}

NoiseFit choose_noise(const Residuals& residuals, NoiseMean mean) {
  const Residuals part = first_rows(residuals);
  std::size_t measurements = 0;
  for (const auto& experiment : part)
    measurements +=
        static_cast<std::size_t>(std::ranges::count_if(experiment, [](double v) { return !std::isnan(v); }));
  if (measurements == 0) return {};
  const std::size_t most_parameters = measurements / least_measurements_a_parameter;
  const NoiseFit stationary = grow_orders(part, {}, mean, most_parameters);
  // The level of each experiment takes one measurement, so a drift shows only in longer ones.
  if (measurements < least_measurements_a_parameter * part.size()) return stationary;
  const NoiseFit drifting = grow_orders(part, {.drifts = true}, mean, most_parameters);
  return drifting.criterion < stationary.criterion ? drifting : stationary;
}

double root_mean_square(const Residuals& residuals) {
  double squares = 0;
  double count = 0;
  for (const auto& experiment : residuals) {
    for (const double value : experiment) {
      squares += std::isnan(value) ? 0 : value * value;
      count += std::isnan(value) ? 0 : 1;
    }
  }
  return std::sqrt(squares / std::max(count, 1.0));
}

Residuals innovations(const Residuals& residuals, const NoiseModel& noise) {
  Residuals whitened = residuals;
  for (auto& experiment : whitened) {
    const Whitener whitener(noise, experiment);
    whitener.whiten(experiment);
    for (std::size_t k = 0; k < experiment.size(); ++k) {
      if (whitener.rows()[k].weight == 0) experiment[k] = missing;
    }
  }
  return whitened;
}

Residuals huber_weights(const Residuals& innovations, double& deviation) {
  // The fixed-point iteration gains a digit or so at each step.
  constexpr int iterations = 8;
  deviation = infinity;
  for (int iteration = 0; iteration < iterations; ++iteration) {
    double sum = 0;
    double count = 0;
    for (const auto& experiment : innovations) {
      for (const double value : experiment) {
        if (std::isnan(value)) continue;
        sum += std::abs(value) * std::min(std::abs(value), huber_limit * deviation);
        ++count;
      }
    }
    deviation = std::sqrt(std::max(sum / std::max(count, 1.0), least_variance));
  }
  Residuals weights = innovations;
  for (auto& experiment : weights) {
    for (double& value : experiment)
      value = std::abs(value) > huber_limit * deviation ? std::sqrt(huber_limit * deviation / std::abs(value)) : 1;
  }
  return weights;
}

}  // namespace pf
