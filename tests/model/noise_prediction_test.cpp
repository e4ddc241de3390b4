#include <catch2/catch.hpp>
#include <cmath>

#include "model/lagged_model.hpp"
#include "model/simulate.hpp"
#include "model/state_space_model.hpp"

namespace pf {
namespace {

/// y = 10 + the sum of a lag for each input, with a gain of 1; a pole of 1 integrates at 0.05 a sample.
struct Lags {
  std::vector<double> poles;
  std::size_t shift = 0;

  [[nodiscard]] double input_weight(std::size_t i) const { return poles[i] == 1 ? 0.05 : 1 - poles[i]; }

  [[nodiscard]] StateSpaceModel model(const NoiseModel& noise, double range = 0.3) const {
    const std::size_t n = poles.size();
    ModelInfo info{.family = "linear", .outputs = {{.name = "y", .offset = 10, .noise = range}}, .errors = {{noise}}};
    StateSpace system{.transition = {{.inputs = 2 * n, .outputs = n}, std::vector<double>(n * (2 * n + 1))},
                      .readout = {{.inputs = n}, std::vector(n + 1, 1.0)},
                      .rest = std::vector<double>(n)};
    system.readout.weights.back() = 0;
    for (std::size_t i = 0; i < n; ++i) {
      info.inputs.push_back({"u" + std::to_string(i)});
      system.taps.push_back({i, shift});
      system.transition.weights[i * (2 * n + 1) + i] = poles[i];
      system.transition.weights[i * (2 * n + 1) + n + i] = input_weight(i);
    }
    return {info, system};
  }

  /// From rest, under inputs that move in one of ten samples once `still` rows have passed.
  [[nodiscard]] Experiment test(std::size_t rows, std::size_t still, Random& random, double level = 0) const {
    Experiment test{Series(rows, poles.size()), Series(rows, 1, 10)};
    for (std::size_t i = 0; i < poles.size(); ++i) {
      for (std::size_t k = 0; k < rows; ++k)
        test.inputs(k, i) = k == 0 || (k >= still && random.below(10) == 0) ? random.normal() : test.inputs(k - 1, i);
      double x = poles[i] == 1 ? level : test.inputs(0, i);
      for (std::size_t k = 0; k < rows; ++k) {
        test.outputs(k, 0) += x;
        x = poles[i] * x + input_weight(i) * test.inputs(std::max(k, shift) - shift, i);
      }
    }
    return test;
  }
};

/// y(k) = pole y(k-1) + 0.2 u(k-1)
LaggedModel window(double pole, ErrorModel errors) {
  return {{.family = "linear", .inputs = {{"u"}}, .outputs = {{"y"}}, .errors = std::move(errors)},
          {{{{true, 0, 1}, {false, 0, 1}}, Network{{.inputs = 2}, {pole, 0.2, 0}}}}};
}

/// Of a noise with at most one coefficient of each kind. The innovations come back in `white`.
std::vector<double> draw(const NoiseModel& noise, std::size_t rows, Random& random, std::vector<double>& white) {
  std::vector<double> values(rows);
  white.assign(rows, 0);
  double w = 0;
  for (std::size_t k = 1; k < rows; ++k) {
    white[k] = noise.deviation * random.normal();
    w = (noise.ar.empty() ? 0 : noise.ar[0] * w) + white[k] + (noise.ma.empty() ? 0 : noise.ma[0] * white[k - 1]);
    values[k] = w + (noise.drifts ? values[k - 1] : 0);
  }
  return values;
}

double error_after(const Model& model, const Experiment& measured, const Experiment& truth, std::size_t warmup) {
  const Series y = simulate(model, measured, warmup).outputs;
  double sum = 0;
  for (std::size_t k = warmup; k < y.rows(); ++k) sum += std::pow(y(k, 0) - truth.outputs(k, 0), 2);
  return std::sqrt(sum / static_cast<double>(y.rows() - warmup));
}

const std::vector<NoiseModel> noises{{.deviation = 0.2},
                                     {.ar = {0.9}, .deviation = 0.1},
                                     {.drifts = true, .deviation = 0.05},
                                     {.ma = {-0.6}, .drifts = true, .deviation = 0.1}};

TEST_CASE("An exact model simulates a test from rest exactly, whatever its noise model") {
  Random random(1);
  for (const NoiseModel& noise : noises) {
    for (const Lags& plant : {Lags{{0.98, 0.97, 0.95, 0.9}, 3}, Lags{{1, 0.95, 1}, 2}}) {
      for (const std::size_t still : {1, 5, 40}) {
        Experiment test = plant.test(120, still, random, 500);
        CHECK(error_after(plant.model(noise), test, test, 20) < 1e-6);
        if (!noise.drifts) continue;
        // The load need not be where it was in training.
        for (double& y : test.outputs.cells()) y += 0.7;
        CHECK(error_after(plant.model(noise, noise.deviation), test, test, 20) < 1e-6);
      }
    }
  }
}

TEST_CASE("A warm-up in the middle of a test finds the state, also behind a dead time") {
  const Lags plant{{0.9, 0.95}, 8};
  for (const NoiseModel& noise : {NoiseModel{.deviation = 0.01}, NoiseModel{.drifts = true, .deviation = 0.003}}) {
    double sum = 0;
    for (std::size_t seed = 0; seed < 20; ++seed) {
      Random random(seed);
      const Experiment test = plant.test(200, 1, random).slice(100, 200);
      sum += error_after(plant.model(noise, 0.03), test, test, 30);
    }
    CHECK(sum / 20 < 0.01);
  }
}

TEST_CASE("A lag window under a noise on its output does not take that noise into its state") {
  const Lags plant{{0.8}};
  double estimated = 0, overwritten = 0;
  for (std::size_t seed = 0; seed < 20; ++seed) {
    Random random(seed);
    Experiment truth = plant.test(80, 1, random).slice(50, 80);
    for (double& y : truth.outputs.cells()) y -= 10;
    Experiment measured = truth;
    for (double& y : measured.outputs.cells()) y += 0.2 * random.normal();
    estimated += error_after(window(0.8, {{noises[0]}}), measured, truth, 10);
    overwritten += error_after(window(0.8, {}), measured, truth, 10);
  }
  CHECK(estimated < 0.3 * overwritten);
}

TEST_CASE("After a warm-up a drift holds its offset, and a stationary noise fades") {
  const Lags plant{{0.5}};
  Random random(3);
  const Experiment truth = plant.test(100, 1, random);
  Experiment measured = truth;
  measured.outputs(59, 0) += 0.3;
  const auto fading = simulate(plant.model(noises[1]), measured, 60);
  const auto held = simulate(plant.model(noises[2]), measured, 60);
  for (const std::size_t h : {1, 2, 30}) {
    CHECK(fading.outputs(59 + h, 0) - truth.outputs(59 + h, 0) == Approx(0.3 * std::pow(0.9, h)));
    CHECK(held.outputs(59 + h, 0) - truth.outputs(59 + h, 0) == Approx(0.3));
    CHECK(held.forecast(59 + h, 0) == Approx(0.3));
  }
  CHECK(simulate(plant.model(noises[2]), measured).outputs(99, 0) == Approx(truth.outputs(99, 0)));
  const Series residuals = prediction_residuals(plant.model(noises[2]), measured, 60);
  CHECK(residuals(59, 0) == Approx(0.3));
  CHECK(residuals(60, 0) == Approx(0).margin(1e-9));
}

TEST_CASE("The errors of predictions are the innovations through the noise's impulse response") {
  const Lags plant{{0.8}};
  for (const bool drifts : {false, true}) {
    const NoiseModel noise{.ar = {0.7}, .ma = {-0.4}, .drifts = drifts, .deviation = 0.1};
    std::array response{1.0, 0.3, 0.21};
    if (drifts) response = {1, 1.3, 1.51};
    Random random(4);
    Experiment test = plant.test(200, 1, random);
    std::vector<double> e;
    const auto v = draw(noise, 200, random, e);
    for (std::size_t k = 0; k < 200; ++k) test.outputs(k, 0) += v[k];
    test.outputs(150, 0) = test.outputs(151, 0) = missing;
    const auto ahead = predict_ahead(plant.model(noise), test, {1, 3}, 20);
    const auto three_steps = [&](std::size_t k) {
      return Approx(e[k] + response[1] * e[k - 1] + response[2] * e[k - 2]).margin(1e-8);
    };
    for (std::size_t k = 100; k < 150; k += 7) {
      CHECK(test.outputs(k, 0) - ahead[0](k, 0) == Approx(e[k]).margin(1e-8));
      CHECK(test.outputs(k, 0) - ahead[1](k, 0) == three_steps(k));
    }
    CHECK(test.outputs(152, 0) - ahead[0](152, 0) == three_steps(152));
  }
}

TEST_CASE("In observer form an unstable plant is predicted from its measured window") {
  const NoiseModel noise{.ar = {0.6}, .deviation = 0.1};
  const auto model = window(1.08, {{noise}, true});
  Random random(5);
  std::vector<double> e;
  const auto v = draw(noise, 100, random, e);
  Experiment test{Series(100, 1), Series(100, 1)};
  for (std::size_t k = 1; k < 100; ++k) {
    test.outputs(k, 0) = 1.08 * test.outputs(k - 1, 0) + 0.2 * test.inputs(k - 1, 0) + v[k];
    test.inputs(k, 0) = random.normal() - 2 * test.outputs(k, 0);
  }
  test.outputs(80, 0) = missing;
  const auto ahead = predict_ahead(model, test, {1, 2});
  const Series residuals = prediction_residuals(model, test, 10);
  const auto two_steps = [&](std::size_t k) { return Approx(e[k] + (1.08 + 0.6) * e[k - 1]); };
  CHECK(std::isnan(residuals(0, 0)));
  for (std::size_t k = 3; k < 80; k += 7) {
    CHECK(residuals(k, 0) == Approx(v[k]));
    CHECK(test.outputs(k, 0) - ahead[0](k, 0) == Approx(e[k]));
    CHECK(test.outputs(k, 0) - ahead[1](k, 0) == two_steps(k));
    CHECK(test.outputs(k, 0) - simulate(model, test, k - 1).outputs(k, 0) == two_steps(k));
  }
  CHECK(test.outputs(81, 0) - ahead[0](81, 0) == two_steps(81));
}

}  // namespace
}  // namespace pf
