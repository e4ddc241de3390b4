#include <catch2/catch.hpp>
#include <cmath>

#include "core/json.hpp"
#include "model/score.hpp"
#include "tests/train/plant_tests.hpp"
#include "train/state_space/fit_state_space.hpp"
#include "train/unstable_plant.hpp"

namespace pf {
namespace {

using test::fit;
using test::gains;
using test::record;

constexpr Criterion coloured{.coloured = true};

/// A lag of gain 2 under a load that takes a random walk, in open loop.
TrainingData drifting_test(std::uint64_t seed, std::size_t rows = 400) {
  Random random(seed);
  double x = 0, load = 0, valve = 0;
  return record(rows, 1, 1, [&](std::size_t k, Span u, Span y) {
    if (k % 25 == 5) valve = random.uniform(-1, 1);
    u[0] = valve;
    y[0] = x + (load += 0.1 * random.normal()) + 0.02 * random.normal();
    x = 0.7 * x + 0.6 * valve;
  });
}

/// The same lag under proportional-integral control, with a load of pole 0.95.
TrainingData closed_loop_test(std::uint64_t seed) {
  Random random(seed);
  double x = 0, load = 0, integral = 0, setpoint = 0;
  return record(1000, 1, 1, [&](std::size_t k, Span u, Span y) {
    if (k % 20 == 0) setpoint = random.uniform(-1, 1);
    y[0] = x + (load = 0.95 * load + 0.1 * random.normal());
    u[0] = 0.5 * (setpoint - y[0]) + (integral += 0.15 * (setpoint - y[0]));
    x = 0.7 * x + 0.6 * u[0];
  });
}

/// x+ = pole x + 0.2 u under proportional control, through a noisy sensor. The log lacks a share of the readings.
TrainingData controlled_test(std::uint64_t seed, double pole, double missing_share = 0) {
  Random random(seed);
  double x = 0, setpoint = 0;
  return record(600, 1, 1, [&](std::size_t k, Span u, Span y) {
    if (k % 20 == 0) setpoint = random.uniform(-1, 1);
    const double reading = x + 0.1 * random.normal();
    y[0] = random.uniform() < missing_share ? missing : reading;
    u[0] = 1.5 * (setpoint - reading);
    x = pole * x + 0.2 * u[0];
  });
}

/// Of a model with one lag of each signal.
double pole_of(const Model& model) {
  return std::get<Network>(dynamic_cast<const LaggedModel&>(model).maps()[0].function).weights[1];
}

StateSpaceFit first_order_fit(const PreparedData& prepared, const Criterion& criterion) {
  return fit_linear(Run(), prepared, {.order = 1, .timing = InputTiming::from_delays({1}), .criterion = criterion});
}

}  // namespace

TEST_CASE("a noise model finds the gain under a drift and under feedback, where plain least squares does not") {
  const std::string structure =
      GENERATE("family = 'linear'\nstates = 1", "family = 'linear'\noutput_lags = 1\ninput_lags = 1",
               "family = 'polynomial'\ndegree = 1\noutput_lags = 1\ninput_lags = 1");
  const bool feedback = GENERATE(false, true);
  CAPTURE(structure, feedback);
  constexpr std::uint64_t draws = 6;
  double plain_squares = 0, squares = 0;
  for (std::uint64_t seed = 1; seed <= draws; ++seed) {
    const TrainingData data = feedback ? closed_loop_test(seed) : drifting_test(seed);
    const Fit fitted = fit(data, structure, coloured);
    squares += std::pow(gains(*fitted.model)[0] - 2, 2);
    plain_squares += std::pow(gains(*fit(data, structure).model)[0] - 2, 2);
    CHECK(fitted.model->info().errors.noise.at(0).deviation == Approx(0.1).epsilon(0.15));
  }
  CHECK(std::sqrt(squares / draws) < 0.15);
  CHECK(plain_squares > 1.5 * squares);
}

TEST_CASE("networks follow a curved plant under a drift") {
  const std::string family = GENERATE("state-space'\nstates = 1", "recurrent'\noutput_lags = 1\ninput_lags = 1",
                                      "narx'\noutput_lags = 1\ninput_lags = 1");
  CAPTURE(family);
  for (const std::uint64_t seed : {1, 2}) {
    Random random(seed);
    double x = 0, load = 0, valve = 0;
    const TrainingData data = record(800, 1, 1, [&](std::size_t k, Span u, Span y) {
      if (k % 8 == 0) valve = random.uniform(-1, 1);
      u[0] = valve;
      y[0] = x + (load += 0.03 * random.normal());
      x = 0.7 * x + 0.3 * (2 * valve + valve * valve);
    });
    const Fit fitted = fit(data, "hidden = 2\nbypass = true\nfamily = '" + family, coloured, 80);
    CHECK(gains(*fitted.model, {-0.5})[0] == Approx(1).margin(0.3));
    CHECK(gains(*fitted.model, {0.5})[0] == Approx(3).margin(0.3));
  }
}

TEST_CASE("Huber's weights keep spikes from spoiling a fit") {
  const std::string structure =
      GENERATE("family = 'linear'\nstates = 1", "family = 'linear'\noutput_lags = 1\ninput_lags = 1");
  for (const std::uint64_t seed : {1, 2, 3}) {
    Random random(seed);
    double x = 0, valve = 0;
    const TrainingData data = record(400, 1, 1, [&](std::size_t k, Span u, Span y) {
      if (k % 25 == 5) valve = random.uniform(-1, 1);
      u[0] = valve;
      y[0] = x + 0.02 * random.normal() + (k % 50 == 20 ? 10 * valve : 0);
      x = 0.7 * x + 0.6 * valve;
    });
    CHECK(gains(*fit(data, structure).model)[0] > 2.1);
    CHECK(gains(*fit(data, structure, {.robust = true}).model)[0] == Approx(2).margin(0.02));
    CHECK(gains(*fit(data, structure, {.coloured = true, .robust = true}).model)[0] == Approx(2).margin(0.02));
  }
}

TEST_CASE("the observer form finds an unstable pole under feedback, through a sensor's noise and gaps") {
  const double missing_share = GENERATE(0.0, 0.1);
  const std::string structure = "family = 'linear'\noutput_lags = 1\ninput_lags = 1\nloss = 'one-step'";
  constexpr std::uint64_t draws = 6;
  double mean = 0, plain_mean = 0;
  for (std::uint64_t seed = 1; seed <= draws; ++seed) {
    const TrainingData data = controlled_test(seed, 1.08, missing_share);
    const Fit fitted = fit(data, structure, coloured);
    CHECK(fitted.model->info().errors.observer_form);
    mean += pole_of(*fitted.model) / draws;
    plain_mean += pole_of(*fit(data, structure).model) / draws;
  }
  CHECK(mean == Approx(1.08).margin(0.002));
  CHECK(plain_mean != Approx(1.08).margin(0.003));
}

TEST_CASE("only an unstable plant is moved from free run to observer form") {
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    CHECK(shows_unstable_plant(controlled_test(seed, 1.08), {1}));
    CHECK_FALSE(shows_unstable_plant(controlled_test(seed, 1), {1}));
    CHECK_FALSE(shows_unstable_plant(drifting_test(seed), {1}));
    CHECK_FALSE(shows_unstable_plant(closed_loop_test(seed), {1}));
  }
  const TrainingData data = controlled_test(1, 1.08);
  const Fit fitted = fit(data, "family = 'linear'\nstates = 1");
  CHECK(fitted.mode == ScoreMode::one_step);
  CHECK(pole_of(*fitted.model) == Approx(1.08).margin(0.005));
  CHECK_THAT(join(fitted.warnings), Catch::Contains("unstable plant"));
  CHECK(fit(data, "family = 'linear'\nloss = 'free-run'").mode == ScoreMode::free_run);
}

TEST_CASE("a state-space fit keeps its weights when it is stored, cut or whitened, and can drop them") {
  const TrainingData data = drifting_test(1);
  const PreparedData prepared(data, 0);
  StateSpaceFit fit = first_order_fit(prepared, {.coloured = true, .robust = true});
  REQUIRE(fit.error_weights().drifts(0));
  CHECK(mean_of(fit.residuals(0)) == Approx(0).margin(1e-9));
  CHECK(std::sqrt(fit.sse() / 400) * data.signals.outputs[0].scale == Approx(0.1).epsilon(0.15));

  StateSpaceFit restored(Run(), prepared, parse_json(to_json(fit.to_value()), "stored"));
  restored.whiten();
  restored.cut_into_segments(0);
  CHECK(restored.improve({.iterations = 0}, 0, {}).sse == Approx(fit.sse()).epsilon(1e-9));

  fit.reweigh({});
  CHECK(fit.sse() == Approx(as_vector(fit.residuals(0).at(0)).squaredNorm()));
  CHECK(fit.model()->info().errors.noise.empty());
}

}  // namespace pf
