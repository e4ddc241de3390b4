#include <fmt/core.h>

#include "control/estimation/soft_sensor.hpp"
#include "control/solvers/sqp.hpp"
#include "core/field_io.hpp"
#include "math/linalg.hpp"
#include "tests/control/loops.hpp"

namespace pf::test {
namespace {

using Catch::Contains;
using linalg::product;

SensorRun estimate(const ModelPtr& model, const Experiment& log, const std::string& keys,
                   const std::string& changes = "") {
  return run_soft_sensor(Run(), model, {.experiments = {log}}, read_fields<SoftSensorOptions>(table_of(keys, changes)));
}

/// A log of a plant with noise on its states and its readings.
struct NoisyLog {
  NoisyLog(const Model& plant, std::size_t rows, double state_noise, double measurement_noise, Random random)
      : log{Series(rows, plant.info().inputs.size()), Series(rows, plant.info().outputs.size())},
        states(rows, plant.info().states.size()) {
    const auto evaluator = plant.evaluator();
    std::vector<double> x = plant.initial_state();
    for (std::size_t k = 0; k < rows; ++k) {
      std::ranges::copy(x, states.row(k).begin());
      for (std::size_t j = 0; j < log.inputs.width(); ++j)
        log.inputs(k, j) = k % 7 == 0 ? random.uniform(0, 1) : log.inputs(k - 1, j);
      evaluator->output(states.row(k), log.inputs.row(k), log.outputs.row(k));
      for (double& reading : log.outputs.row(k)) reading += measurement_noise * random.normal();
      REQUIRE(evaluator->step(states.row(k), log.inputs.row(k), x));
      for (double& state : x) state += state_noise * random.normal();
    }
  }

  Experiment log;
  Series states;
};

/// x+ = a x + b u and y = c x, with three states and two outputs. Some are unstable.
struct LinearPlant {
  explicit LinearPlant(Random random) {
    for (Matrix* matrix : {&a, &b, &c}) {
      for (double& entry : as_span(*matrix)) entry = random.normal();
    }
    a *= random.uniform(0.5, 1.05) / linalg::spectral_radius(a);
    const auto sum = [](const Matrix& m, Index i) {
      return fmt::format("{}*x0 + {}*x1 + {}*x2", m(i, 0), m(i, 1), m(i, 2));
    };
    std::string text = fmt::format(
        "sample_time = 1\noutputs = ['y0', 'y1']\ninputs.u = 0\nlet.y0 = '{}'\nlet.y1 = '{}'\n", sum(c, 0), sum(c, 1));
    for (Index i = 0; i < 3; ++i) text += fmt::format("states.x{}.next = '{} + {}*u'\n", i, sum(a, i), b(i, 0));
    model = plant_from(text);
  }

  /// The textbook Kalman filter's state and deviations at row `last`, where the values of y1 stand `delay` rows late.
  [[nodiscard]] std::pair<Matrix, Matrix> filter(const Experiment& log, std::size_t last, std::size_t delay) const {
    Matrix x = Matrix::Zero(3, 1), p = 4 * Matrix::Identity(3, 3);
    for (std::size_t k = 0; k <= last; ++k) {
      if (k > 0) {
        x = product(a, x) + b * log.inputs(k - 1, 0);
        p = product(product(a, p), a.transpose()) + 0.01 * Matrix::Identity(3, 3);
      }
      const std::array readings{log.outputs(k, 0), k + delay <= last ? log.outputs(k + delay, 1) : missing};
      for (Index i = 0; i < 2; ++i) {
        if (std::isnan(readings[i])) continue;
        const Matrix row = c.row(i), cross = product(p, row.transpose());
        const Matrix gain = cross / (product(row, cross)(0, 0) + 0.09);
        x += gain * (readings[i] - product(row, x)(0, 0));
        p -= product(gain, cross.transpose());
      }
    }
    return {x, p.diagonal().cwiseSqrt()};
  }

  Matrix a{3, 3}, b{3, 1}, c{2, 3};
  ModelPtr model;
};

TEST_CASE("without bounds, moving-horizon estimation on a linear plant is the Kalman filter", "[estimation]") {
  const std::string known =
      "measurement_noise = 0.3\nstate_noise = { x0 = 0.1, x1 = 0.1, x2 = 0.1 }\n"
      "initial_uncertainty = { x0 = 2, x1 = 2, x2 = 2 }\n";
  for (std::size_t seed = 1; seed <= 8; ++seed) {
    const LinearPlant plant{Random(seed)};
    Experiment log = NoisyLog(*plant.model, 40, 0.1, 0.3, Random(100 + seed)).log;
    // Values are lost at random, and in every other log the second output is late.
    Random losses(200 + seed);
    for (double& reading : log.outputs.cells()) reading = losses.uniform(0, 1) < 0.3 ? missing : reading;
    const std::size_t delay = seed % 2 == 0 ? 3 : 0;
    for (const char* method : {"window = 3", "window = 12", "window = 50", "estimator = 'kalman'"}) {
      CAPTURE(seed, method);
      const SensorRun ours =
          estimate(plant.model, log, fmt::format("{}measurement_delay.y1 = {}", known, delay), method);
      double gap = 0;
      for (std::size_t k = 0; k < log.rows(); ++k) {
        const auto [state, deviations] = plant.filter(log, k, delay);
        for (Index j = 0; j < 3; ++j)
          gap += std::abs(ours.values(k, 2 + j) - state(j, 0)) + std::abs(ours.deviations(k, 2 + j) - deviations(j, 0));
      }
      CHECK(gap < 1e-9);
    }
  }
}

TEST_CASE("a loop on a linear plant makes the same moves with either estimator", "[estimation]") {
  const auto plant = two_tanks()->with_values({{"bend", 0}});
  const std::string task =
      "samples = 80\nhorizon = 12\nsetpoints = { y1 = 1, y2 = -0.5 }\nnoise = 0.02\n"
      "parameters = { load = 'if(k < 30, 0, 0.05)' }\nmissing = { y2 = 'uniform > 0.5' }\n";
  for (const std::string bias : {"", "bias = 'input'", "bias = 'none'", "estimate = ['load']"}) {
    INFO(bias);
    const auto filter = run(plant, task + bias, "estimator = 'kalman'");
    const auto horizon = run(plant, task + bias, "estimator = 'mhe'\nwindow = 6");
    for (const char* input : {"u1", "u2"}) CHECK(largest_gap(column(filter, input), column(horizon, input)) < 1e-8);
  }
}

/// A <-> B + C and 2 B <-> C in a closed vessel, of which only the pressure is measured (Rawlings and Mayne 2009).
ModelPtr gas_reactor() {
  return plant_from(R"toml(
    sample_time = 0.25
    outputs = ["pressure"]
    inputs = { unused = 0 }
    let = { r1 = "0.5*A - 0.05*B*C", r2 = "0.2*B^2 - 0.01*C", pressure = "32.84*(A + B + C)" }
    [states]
    A = { initial = 0.5, min = 0, rate = "-r1" }
    B = { initial = 0.05, min = 0, rate = "r1 - 2*r2" }
    C = { initial = 0, min = 0, rate = "r1 + r2" }
  )toml");
}

TEST_CASE("moving-horizon estimation keeps concentrations that the Kalman filter makes negative", "[estimation]") {
  const auto wrong_start = gas_reactor()->with_values({{"A", 1}, {"B", 0}, {"C", 4}});
  const std::string known =
      "measurement_noise = 0.25\nstate_noise = { A = 0.001, B = 0.001, C = 0.001 }\n"
      "initial_uncertainty = { A = 0.5, B = 0.5, C = 0.5 }";
  for (std::size_t seed = 1; seed <= 10; ++seed) {
    CAPTURE(seed);
    const NoisyLog truth(*gas_reactor(), 120, 0.001, 0.25, Random(seed));
    const SensorRun filter = estimate(wrong_start, truth.log, known, "estimator = 'kalman'");
    const SensorRun horizon = estimate(wrong_start, truth.log, known);
    CHECK(std::ranges::min(filter.values.cells()) < -0.1);
    CHECK(std::ranges::min(horizon.values.cells()) >= 0);
    CHECK(horizon.unconverged + horizon.failures == 0);
    for (std::size_t j = 0; j < 3; ++j) CHECK(horizon.values(119, 1 + j) == Approx(truth.states(119, j)).margin(0.03));
  }
}

TEST_CASE("a window over the whole log gives the bounded optimum that NLopt finds", "[estimation]") {
  const auto plant = plant_from(R"toml(
    sample_time = 1
    outputs = ["y"]
    inputs.u = 0
    let.y = "x + x^3"
    states.x = { initial = 0.3, min = 0, max = 0.6, next = "0.9*x - 0.3*x^3 + 0.6*(u - 0.4)" }
  )toml");
  constexpr std::size_t rows = 25;
  std::size_t on_bounds = 0;
  for (std::size_t seed = 1; seed <= 6; ++seed) {
    const Experiment log = NoisyLog(*plant, rows, 0.05, 0.1, Random(seed)).log;
    NonlinearProgram program{std::vector(rows, 0.0), std::vector(rows, 0.6)};
    program.evaluate = [&](ConstSpan x, NonlinearValues& values) {
      for (std::size_t k = 0; k < rows; ++k) {
        const double error = (x[k] + std::pow(x[k], 3) - log.outputs(k, 0)) / 0.1, spread = k > 0 ? 0.05 : 0.2;
        const double step =
            k > 0 ? 0.9 * x[k - 1] - 0.3 * std::pow(x[k - 1], 3) + 0.6 * (log.inputs(k - 1, 0) - 0.4) : 0.3;
        const double noise = (x[k] - step) / spread;
        values.objective += (error * error + noise * noise) / 2;
        values.gradient[k] += error * (1 + 3 * x[k] * x[k]) / 0.1 + noise / spread;
        if (k > 0) values.gradient[k - 1] -= noise / spread * (0.9 - 0.9 * x[k - 1] * x[k - 1]);
      }
      return true;
    };
    const SqpSummary best = solve(program, std::vector(rows, 0.3), {.max_evaluations = 2000});
    on_bounds += std::ranges::count_if(best.x, [](double x) { return x < 1e-9 || x > 0.6 - 1e-9; });
    const SensorRun ours =
        estimate(plant, log, "window = 30\nmeasurement_noise = 0.1\nstate_noise.x = 0.05\ninitial_uncertainty.x = 0.2");
    CHECK(ours.values(rows - 1, 1) == Approx(best.x.back()).margin(5e-4));
  }
  CHECK(on_bounds > 20);
}

ModelPtr heated_tank() {
  return plant_from(R"toml(
    sample_time = 1
    outputs = ["T"]
    parameters = { gain = { value = 2, min = 0, max = 10 }, loss = 0.2 }
    inputs = { u = { nominal = 0.5, min = 0, max = 1 } }
    [states]
    wall = { initial = 1, rate = "0.3*(gain*u - wall)" }
    T = { initial = 1, rate = "0.2*wall - loss*T" }
  )toml");
}

TEST_CASE("with noises that are fitted to the log, the bands hold a hidden state and a parameter", "[estimation]") {
  double within = 0, count = 0;
  for (std::size_t seed = 1; seed <= 10; ++seed) {
    const NoisyLog truth(*heated_tank()->with_values({{"gain", 3}}), 400, 0.01, 0.05, Random(seed));
    const SensorRun ours = estimate(heated_tank(), truth.log, "estimate = ['gain']");
    REQUIRE(names_of(ours.signals) == Names{"T", "wall", "gain"});
    CHECK(ours.measurement_noise.front().value == Approx(0.05).epsilon(0.2));
    CHECK(ours.values(399, 2) == Approx(3).margin(0.1));
    for (std::size_t k = 0; k < 400; ++k) {
      const std::array real{truth.states(k, 1), truth.states(k, 0), 3.0};
      for (std::size_t i = 0; i < 3; ++i, ++count)
        within += std::abs(ours.values(k, i) - real[i]) <= 1.96 * ours.deviations(k, i) ? 1 : 0;
    }
  }
  CHECK(within / count == Approx(0.95).margin(0.04));
}

TEST_CASE("a loop estimates a parameter from rare and late laboratory values, within its bounds", "[estimation]") {
  const std::string task = R"toml(
    samples = 300
    setpoints = { T = 1.5 }
    estimator = "mhe"
    estimate = ["gain"]
    parameters = { gain = 3 }
    measurement_delay = { T = 8 }
    missing = { T = "k != 5*floor(k/5)" }
  )toml";
  const auto loop = run(heated_tank(), task);
  CHECK(column(loop, "T").back() == Approx(1.5).margin(1e-3));
  CHECK(column(loop, "gain_estimate").back() == Approx(3).margin(1e-2));
  CHECK(column(loop, "wall_estimate").back() == Approx(column(loop, "wall").back()).margin(1e-2));
  CHECK(std::ranges::max(column(run(heated_tank(), task, "bounds = { gain = { max = 2.5 } }"), "gain_estimate")) ==
        2.5);
  CHECK_THAT(join(summary_value(run(heated_tank(), task, "estimator = 'kalman'"))["warnings"].names()),
             Contains("late values of T are taken for present ones"));
  CHECK_THROWS_WITH(run(heated_tank(), task, "window = 4"), Contains("longest measurement delay"));
  CHECK_THROWS_WITH(run(heated_tank(), task, "bounds = { wal = { max = 1 } }"), Contains("wall"));
}

TEST_CASE("a window converges on tanks that run nearly empty, where no two integrations agree", "[estimation]") {
  const auto tanks = plant_from(R"toml(
    sample_time = 5
    outputs = ["h2"]
    parameters = { c = { value = 0.05, min = 0.01, max = 0.2 } }
    inputs = { q = { nominal = 0.05, min = 0.002, max = 0.15 } }
    [states]
    h1 = { initial = 1, min = 0, rate = "q - c*sqrt(max(h1, 0))" }
    h2 = { initial = 1, min = 0, rate = "c*sqrt(max(h1, 0)) - 0.05*sqrt(max(h2, 0))" }
  )toml");
  const auto loop = run(tanks, R"toml(
    controller = "mpc-nplt"
    horizon = 17
    moves = 5
    move_weight = 1
    samples = 60
    setpoints = { h2 = "if(k < 5, 1, 0.02)" }
    parameters = { c = 0.06 }
    noise = 0.01
    measurement_noise = 0.01
    estimator = "mhe"
    estimate = ["c"]
  )toml");
  std::size_t unconverged = 0;
  for (std::size_t k = 0; k < 60; ++k) unconverged += status_at(loop, k) == "not-converged" ? 1 : 0;
  CHECK(unconverged <= 2);
  CHECK(column(loop, "h2").back() < 0.05);
}

TEST_CASE("a window finds two parameters from the transients of one output", "[estimation]") {
  for (const char* tuning : {"", "horizon = 15"}) {
    INFO(tuning);
    const auto loop = run(heated_tank(), R"toml(
      samples = 400
      setpoints = { T = "1.2 + 0.4*sign(sin(k/8))" }
      estimator = "mhe"
      estimate = ["gain", "loss"]
      initial_uncertainty = { gain = 1, loss = 0.1 }
      parameters = { gain = 2.6, loss = 0.25 }
    )toml",
                          tuning);
    CHECK(column(loop, "gain_estimate").back() == Approx(2.6).epsilon(0.03));
    CHECK(column(loop, "loss_estimate").back() == Approx(0.25).epsilon(0.03));
  }
}

}  // namespace
}  // namespace pf::test
