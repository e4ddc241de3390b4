#include <catch2/catch.hpp>
#include <cmath>

#include "core/json.hpp"
#include "model/score.hpp"
#include "plant_tests.hpp"
#include "train/state_space/fit_state_space.hpp"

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

StateSpaceFit first_order_fit(const PreparedData& prepared, const Criterion& criterion) {
  return fit_linear(Run(), prepared, {.order = 1, .timing = InputTiming::from_delays({1}), .criterion = criterion});
}

}  // namespace

TEST_CASE("a noise model finds the gain under a drift and under feedback, where plain least squares does not") {
  const std::string structure = GENERATE("family = 'linear'\nstates = 1");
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
  CHECK(plain_squares > 4 * squares);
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
