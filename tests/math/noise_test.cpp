#include <catch2/catch.hpp>
#include <cmath>

#include "math/linalg.hpp"
#include "math/noise_fit.hpp"
#include "math/random.hpp"

namespace pf {
namespace {

/// The noise that these innovations drive, from rest.
std::vector<double> filtered(const NoiseModel& noise, const std::vector<double>& innovations) {
  std::vector<double> values = innovations;
  for (std::size_t k = 0; k < values.size(); ++k) {
    for (std::size_t i = 0; i < noise.ar.size() && i < k; ++i) values[k] += noise.ar[i] * values[k - 1 - i];
    for (std::size_t i = 0; i < noise.ma.size() && i < k; ++i) values[k] += noise.ma[i] * innovations[k - 1 - i];
  }
  for (std::size_t k = 1; noise.drifts && k < values.size(); ++k) values[k] += values[k - 1];
  return values;
}

std::vector<double> normal_values(std::size_t count, std::uint64_t seed) {
  Random random(seed);
  std::vector<double> values(count);
  for (double& value : values) value = random.normal();
  return values;
}

}  // namespace

TEST_CASE("whitening gives the likelihood of the full covariance matrix, across gaps") {
  const NoiseModel noise = GENERATE(
      NoiseModel{}, NoiseModel{.ar = {0.9}, .ma = {-0.5}}, NoiseModel{.ar = {1.2, -0.5, 0.1}, .ma = {0.3, -0.2, 0.1}},
      NoiseModel{.ma = {-0.7}, .drifts = true}, NoiseModel{.ar = {0.8, -0.3, 0.2}, .ma = {0.4}, .drifts = true});
  constexpr std::size_t past = 400;  // rows in which the start from rest is forgotten
  auto values = normal_values(90, 1);
  for (const std::size_t gap : {0, 1, 7, 8, 9, 60, 89}) values[gap] = missing;
  std::vector<double> pulse(past + values.size());
  pulse[0] = 1;
  const auto response = filtered(noise, pulse);

  // Each measurement as a sum of innovations. A drifting noise is known only by its changes from the first.
  std::vector<double> measured;
  std::vector<Vector> weights;
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (std::isnan(values[k])) continue;
    measured.push_back(values[k]);
    weights.emplace_back(Vector::Zero(static_cast<Index>(pulse.size())));
    for (std::size_t j = 0; j <= past + k; ++j) weights.back()[static_cast<Index>(j)] = response[past + k - j];
  }
  const std::size_t first = noise.drifts ? 1 : 0;
  Matrix sums(pulse.size(), measured.size() - first);
  Vector seen(sums.cols());
  for (std::size_t i = first; i < measured.size(); ++i) {
    sums.col(static_cast<Index>(i - first)) = weights[i] - static_cast<double>(first) * weights[0];
    seen[static_cast<Index>(i - first)] = measured[i] - static_cast<double>(first) * measured[0];
  }
  const Matrix covariance = linalg::inner_product(sums, sums);

  const Whitener whitener(noise, values);
  auto whitened = values;
  whitener.whiten(whitened);
  CHECK(whitener.count() == static_cast<std::size_t>(seen.size()));
  CHECK(as_vector(whitened).squaredNorm() ==
        Approx(seen.dot(linalg::least_squares(covariance, seen).col(0))).epsilon(1e-6));
  CHECK(whitener.log_determinant() ==
        Approx(linalg::symmetric_eigen(covariance).values.array().log().sum()).margin(1e-5));

  const auto other = normal_values(values.size(), 2);
  auto transposed = other;
  whitener.whiten_transposed(transposed);
  std::ranges::replace_if(values, [](double value) { return std::isnan(value); }, 0.0);
  CHECK(as_vector(transposed).dot(as_vector(values)) == Approx(as_vector(other).dot(as_vector(whitened))));
}

TEST_CASE("the orders and coefficients of a noise come back") {
  const NoiseModel noise = GENERATE(NoiseModel{}, NoiseModel{.ar = {0.9}, .ma = {-0.5}}, NoiseModel{.ar = {1.5, -0.8}},
                                    NoiseModel{.drifts = true}, NoiseModel{.ma = {-0.7}, .drifts = true});
  const auto seed = GENERATE(1U, 2U, 3U);
  auto values = filtered(noise, normal_values(4000, seed));
  for (double& value : values) value = 5 + 0.1 * value;
  const NoiseModel found = choose_noise({values}, NoiseMean::fitted).noise;
  CHECK(found.drifts == noise.drifts);
  CHECK_THAT(found.ar, Catch::Approx(noise.ar).margin(0.06));
  CHECK_THAT(found.ma, Catch::Approx(noise.ma).margin(0.06));
  CHECK(found.deviation == Approx(0.1).epsilon(0.04));
}

TEST_CASE("Huber's weights leave normal values alone, and bound the pull of a wild one") {
  Residuals values{normal_values(2000, 1)};
  values[0][10] = 40;
  double deviation = 0;
  const auto weights = huber_weights(values, deviation)[0];
  CHECK(deviation == Approx(1).epsilon(0.05));
  CHECK(std::ranges::count(weights, 1.0) > 1950);
  CHECK(weights[10] * weights[10] * 40 == Approx(2.5 * deviation));
}

}  // namespace pf
