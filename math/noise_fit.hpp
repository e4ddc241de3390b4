#pragma once

#include "math/noise_model.hpp"

/// Estimating noise models from residuals, by exact maximum likelihood.
namespace pf {

/// The residuals of one output in each experiment; NaN where there is no measurement.
using Residuals = std::vector<std::vector<double>>;

/// The partial autocorrelations of the two polynomials, through their inverse hyperbolic tangents. Any values within
/// `largest_noise_parameter` give a stable and invertible filter (Jones 1980), so a solver needs no other constraint.
std::vector<double> noise_parameters(const NoiseModel& noise);
void set_noise_parameters(NoiseModel& noise, ConstSpan parameters);
/// It keeps a root about 1e-4 inside the unit circle.
constexpr double largest_noise_parameter = 5;

/// Whether the fit that left the residuals has a constant of its own for them.
enum class NoiseMean : bool { zero, fitted };

struct NoiseFit {
  NoiseModel noise;
  double mean = 0;
  /// Minus twice the log likelihood, but for a constant, plus log(measurements) for each parameter: the Bayesian
  /// information criterion (Schwarz 1978).
  double criterion = infinity;
};

/// With the orders of `start`, and from its coefficients.
NoiseFit refit_noise(const Residuals& residuals, const NoiseModel& start, NoiseMean mean);

/// The orders with the lowest criterion. A stationary noise is charged for its pole and its mean, which a drifting one
/// does without. That is about Dickey and Fuller's test, so the noise drifts unless the data show that it does not.
/// Of a long record it reads a part.
NoiseFit choose_noise(const Residuals& residuals, NoiseMean mean);

/// Of those that are not NaN; 0 if there are none.
double root_mean_square(const Residuals& residuals);

/// The residuals as the noise model whitens them; NaN where that gives no value.
Residuals innovations(const Residuals& residuals, const NoiseModel& noise);

/// For each innovation, the factor that makes its square majorise Huber's loss: 1 up to 2.5 standard deviations, which
/// costs 0.5 % of the efficiency on normal noise, and falling beyond. The deviation is that of most likelihood under
/// that loss, and comes back in `deviation`.
Residuals huber_weights(const Residuals& innovations, double& deviation);

}  // namespace pf
