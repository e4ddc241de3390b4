#include <catch2/catch.hpp>
#include <cmath>
#include <numeric>

#include "core/field_io.hpp"
#include "model/simulate.hpp"
#include "model/state_space_model.hpp"
#include "train/families/family.hpp"
#include "train/families/model_loading.hpp"

namespace pf {
namespace {

using Impulse = std::vector<double>;
constexpr std::size_t memory = 250;

Impulse lag(double gain, double time, std::size_t delay, Impulse sum = Impulse(memory)) {
  const double pole = std::exp(-1 / time);
  for (std::size_t t = delay; t < memory; ++t) sum[t] += gain * (1 - pole) * std::pow(pole, t - delay);
  return sum;
}

/// Three time scales, with an inverse response.
Impulse three_scales() { return lag(-1, 1.5, 4, lag(1.5, 6, 4, lag(1.5, 25, 4))); }

/// From rest, with outputs about 50.
Experiment run_test(const std::vector<Impulse>& plant, std::size_t rows, double noise, Random& random) {
  Experiment test{Series(rows, plant.size(), 5), Series(rows, 1, 50)};
  for (std::size_t k = 0; k < rows; ++k) {
    test.outputs(k, 0) += noise * random.normal();
    for (std::size_t i = 0; i < plant.size(); ++i) {
      if (k > 5) test.inputs(k, i) = random.below(15) == 0 ? random.uniform(3, 7) : test.inputs(k - 1, i);
      for (std::size_t t = 0; t < std::min(k, memory); ++t)
        test.outputs(k, 0) += plant[i][t] * (test.inputs(k - t, i) - 5);
    }
  }
  return test;
}

ModelPtr fit(std::vector<Experiment> experiments, Criterion criterion = {}, const Value& known = Value::table({}),
             const Value& settings = Value::table({{"family", "linear"}, {"kernel", "stable-spline"}})) {
  TrainingData data{.training = {.outputs = {{"y"}}, .experiments = std::move(experiments), .sample_time = 2}};
  for (std::size_t i = 0; i < data.training.experiments[0].inputs.width(); ++i)
    data.training.inputs.push_back({"u" + std::to_string(i)});
  data.signals = describe_signals(data.training);
  data.knowledge = Knowledge(read_fields<KnowledgeOptions>(known), data.signals);
  return read_structure(settings).fit({.run = Run(), .data = data, .criterion = criterion}).model;
}

std::vector<double> step_response(const Model& model, std::size_t input, std::size_t rows = 2000) {
  Experiment step{Series(rows, model.info().inputs.size()), Series(rows, 1)};
  for (std::size_t k = 0; k < rows; ++k)
    std::ranges::copy(nominal_values(model.info().inputs), step.inputs.row(k).begin());
  const auto before = simulate(model, step).outputs.column(0);
  for (std::size_t k = 0; k < rows; ++k) step.inputs(k, input) += 1;
  auto response = simulate(model, step).outputs.column(0);
  for (std::size_t k = 0; k < rows; ++k) response[k] -= before[k];
  return response;
}

/// The root mean square, over the first 100 samples.
double step_error(const Model& model, const Impulse& truth, std::size_t input = 0) {
  const auto response = step_response(model, input, 100);
  double sum = 0, step = 0;
  for (std::size_t k = 0; k < response.size(); ++k) sum += std::pow(response[k] - (step += truth[k]), 2);
  return std::sqrt(sum / 100);
}

template <typename Trial>
double mean_of_seeds(const Trial& trial) {
  double sum = 0;
  for (std::size_t seed = 0; seed < 5; ++seed) {
    Random random(seed);
    sum += trial(random);
  }
  return sum / 5;
}

TEST_CASE("The regularised model finds a plant, its dead time and its idle input", "[regularised]") {
  Random random(1);
  const std::vector plant{three_scales(), lag(-3, 5, 20), Impulse(memory)};
  const ModelPtr model = from_value(Tag<ModelPtr>(), to_value(fit({run_test(plant, 500, 0.01, random)})));
  CHECK(step_error(*model, plant[0], 0) < 0.01);
  CHECK(step_error(*model, plant[1], 1) < 0.01);
  // Noise passes for a faint effect now and then.
  CHECK(std::abs(step_response(*model, 2).back()) < 0.01);
  CHECK(mean_of_seeds([&](Random& other) {
          return step_response(*fit({run_test(plant, 300, 0.1, other)}), 2).back() == 0 ? 1 : 0;
        }) > 0.7);
  CHECK(step_response(*model, 1)[17] == 0);
  CHECK(dynamic_cast<const StateSpaceModel&>(*model).system().order() <= 10);
  CHECK_FALSE(model->info().feedthrough);

  const Experiment fresh = run_test(plant, 200, 0, random);
  CHECK(simulate(*model, fresh, 5).outputs(199, 0) == Approx(fresh.outputs(199, 0)).margin(0.02));
}

TEST_CASE("On a short record the regularised model beats an ARX model", "[regularised]") {
  const Value arx = Value::table({{"family", "linear"}, {"loss", "one-step"}, {"output_lags", 10}, {"input_lags", 20}});
  const double log_ratio = mean_of_seeds([&](Random& random) {
    const Experiment test = run_test({three_scales()}, 250, 0.2, random);
    return std::log(step_error(*fit({test}), three_scales()) /
                    step_error(*fit({test}, {}, Value::table({}), arx), three_scales()));
  });
  CHECK(log_ratio < std::log(0.8));
}

TEST_CASE("The regularised model takes gaps, and experiments that start in motion", "[regularised]") {
  const Impulse plant = lag(2, 10, 3);
  CHECK(mean_of_seeds([&](Random& random) {
          std::vector<Experiment> parts;
          for (int part = 0; part < 3; ++part) {
            parts.push_back(run_test({plant}, 220, 0.03, random).slice(100, 220));
            for (std::size_t k = 0; k < 120; k += 3) parts.back().outputs(k, 0) = missing;
          }
          return step_error(*fit(parts), plant);
        }) < 0.02);
}

TEST_CASE("The regularised model sees through a drift, and through spikes", "[regularised]") {
  const Impulse plant = lag(2, 6, 3);
  const auto gain_from = [&](const Criterion& criterion, const auto& spoil) {
    return mean_of_seeds([&](Random& random) {
      Experiment test = run_test({plant}, 400, 0.02, random);
      double noise = 0;
      for (double& y : test.outputs.cells()) y += noise = spoil(noise, random);
      return std::log(step_error(*fit({test}, criterion), plant) / step_error(*fit({test}), plant));
    });
  };
  CHECK(gain_from({.coloured = true}, [](double last, Random& random) { return last + 0.1 * random.normal(); }) <
        std::log(0.5));
  CHECK(gain_from({.robust = true}, [](double, Random& random) { return random.below(50) == 0 ? 5.0 : 0.0; }) <
        std::log(0.5));
}

TEST_CASE("The regularised model keeps to what is known", "[regularised]") {
  Random random(3);
  const std::vector plant{lag(2, 6, 3), lag(1, 4, 1), Impulse(memory)};
  Experiment test = run_test(plant, 300, 0.05, random);
  const Value gains = Value::table({{"u0", "0.5..1.8"}, {"u1", "none"}, {"u2", "0.1.."}});
  const ModelPtr bounded = fit({test}, {.coloured = true}, Value::table({{"gain", gains}}));
  CHECK(step_response(*bounded, 0).back() <= 1.8 + 1e-6);
  CHECK(step_response(*bounded, 0).back() > 1.7);
  CHECK(step_response(*bounded, 1).back() == 0);
  CHECK(step_response(*bounded, 2).back() > 0.099);

  test = run_test(plant, 300, 0, random);
  double level = 0;
  for (double& y : test.outputs.cells()) y = (level += 0.1 * (y - 50)) + 0.05 * random.normal();
  const auto ramp = step_response(*fit({test}, {}, Value::table({{"integrating", "y"}})), 0);
  CHECK(ramp[1999] - ramp[1998] == Approx(0.2).epsilon(0.01));
}

TEST_CASE("A long record is fitted in stretches", "[regularised]") {
  Random random(4);
  const ModelPtr model = fit({run_test({three_scales()}, 9000, 0.1, random)});
  CHECK(step_error(*model, three_scales()) < 0.01);
  CHECK(model->info().errors.noise.at(0).deviation == Approx(0.1).epsilon(0.03));
}

}  // namespace
}  // namespace pf
