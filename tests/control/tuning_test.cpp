#include <complex>

#include "control/tuning/riccati.hpp"
#include "math/linalg.hpp"
#include "tests/control/textbook_plants.hpp"

namespace pf::test {
namespace {

using Catch::Contains;

const std::string step_and_load = R"toml(
  samples = 1200
  setpoints = { y = "if(k < 10, 0, 1)" }
  loads = { u = "if(k < 600, 0, 0.3)" }
)toml";

double total_error(const LoopResult& loop) { return loop.control().figures.total_iae; }

TEST_CASE("Chandrasekhar's recursion ends at the solution of the Riccati equation", "[tuning]") {
  Random random(5);
  const auto draw = [&](Index rows, Index columns) {
    return Matrix(Matrix::NullaryExpr(rows, columns, [&] { return 0.6 * random.normal(); }));
  };
  const Matrix f = draw(4, 4), h = draw(2, 4), g = draw(4, 2);
  const Vector deviations = Eigen::Vector2d(0.5, 2);
  Matrix p = Matrix::Zero(4, 4), gain;
  for (int step = 0; step < 2000; ++step) {
    gain = p * h.transpose() * linalg::inverse(h * p * h.transpose() + Matrix(deviations.cwiseAbs2().asDiagonal()));
    const Matrix next = f * (p - gain * h * p) * f.transpose() + g * g.transpose();
    p = (next + next.transpose()) / 2;
  }
  const auto add_transition = [&](const double* x, double* result) {
    Eigen::Map<Vector>(result, 4) += f * Eigen::Map<const Vector>(x, 4);
  };
  const RiccatiSolution solution = solve_riccati({add_transition, h, g, deviations}, 2000, Covariance::wanted);
  CHECK((solution.gain - gain).norm() < 1e-7 * gain.norm());
  CHECK((solution.beyond + g * g.transpose() - p).norm() < 1e-7 * p.norm());
}

TEST_CASE("a derived tuning settles each kind of plant, with its gain 30 % and its dead time 20 % off", "[tuning]") {
  const auto [kind, model] = GENERATE(table<std::string, TextbookPlant>({
      {"slow sampling", {"y = { next = '0.01*y + 0.99*v' }"}},
      {"fast sampling", {"x = { next = '0.99*x + 0.01*v' }\ny = { next = '0.95*y + 0.05*x' }", 5}},
      {"long dead time", lag(30)},
      {"inverse response", {"a = { next = '0.9*a + 0.1*v' }\ny = { next = '0.7*y + 0.3*(3*a - 2*v)' }", 5}},
      {"integrating", integrator(5)},
      {"unstable", {"y = { next = '1.02*y + 0.02*v' }", 5}},
      {"resonant", {"x = { next = '0.85*x + 0.2*(v - y)' }\ny = { next = 'y + 0.5*x' }", 5}},
  }));
  const std::string controller = GENERATE("", "controller = 'pid'");
  for (const int side : {-1, 1}) {
    CAPTURE(kind, controller, side);
    TextbookPlant plant = model;
    plant.gain *= 1 + 0.3 * side;
    plant.dead_time += side * model.dead_time / 5;
    const LoopResult loop = run_on(plant, model, step_and_load, controller);
    const auto y = column(loop, "y");
    for (const std::size_t end : {600, 1200}) {
      for (std::size_t k = end - 50; k < end; ++k) REQUIRE(y[k] == Approx(1).margin(0.03));
    }
    CHECK(loop.control().review.stable == true);
  }
}

TEST_CASE("a derived tuning does not depend on the units", "[tuning]") {
  const std::string controller = GENERATE("mpc-linear", "mpc-no", "dmc", "pid");
  const auto in_units = [&](double per_input, double per_output) {
    TextbookPlant plant = lag(3);
    plant.gain = per_output / per_input;
    plant.limit *= per_input;
    const std::string task = fmt::format("samples = 60\nsetpoints = {{ y = {} }}", per_output);
    auto y = column(run_on(plant, plant, task, "controller = '" + controller + "'"), "y");
    for (double& value : y) value /= per_output;
    return y;
  };
  CAPTURE(controller);
  CHECK(largest_gap(in_units(1, 1), in_units(1e5, 1e-6)) < 1e-4);
  CHECK(largest_gap(in_units(1, 1), in_units(1e-5, -1e6)) < 1e-4);
}

TEST_CASE("with its terminal cost, a short horizon makes the moves of a long one", "[tuning]") {
  const auto moves = [&](int horizon) {
    const std::string keys = fmt::format("derive = true\nmove_weight = 2\nhorizon = {0}\nmoves = {0}", horizon);
    return column(run_on(lag(2), lag(2), "samples = 40\nsetpoints = { y = 1 }", keys), "u");
  };
  CHECK(largest_gap(moves(4), moves(120)) < 1e-6);
}

TEST_CASE("speed trades error against movement", "[tuning]") {
  const std::string controller = GENERATE("", "controller = 'pi'\n");
  const auto at = [&](const char* speed) { return run_on(lag(1), lag(1), step_and_load, controller + speed); };
  const LoopResult calm = at("speed = 0.5"), usual = at(""), fast = at("speed = 2");
  CHECK(total_error(calm) == Approx(2 * total_error(usual)).epsilon(0.3));
  CHECK(total_error(fast) < total_error(usual));
  CHECK(calm.control().review.margins->noise_gain < usual.control().review.margins->noise_gain);
}

TEST_CASE("one tuning key keeps the plain defaults for the others, unless the loop asks", "[tuning]") {
  const auto mpc = [&](const char* keys) {
    return *run_on(lag(30), lag(30), step_and_load, keys).control().design.mpc;
  };
  const MpcSummary by_hand = mpc("moves = 2"), derived = mpc("moves = 2\nderive = true");
  CHECK(by_hand.horizon == 20);
  CHECK(by_hand.move_weight[0].value == 0.1);
  CHECK_FALSE(by_hand.terminal_cost);
  CHECK(derived.moves == 2);
  CHECK(derived.horizon > 30);
  CHECK(mpc("derive = false").horizon == 20);
  CHECK_THROWS_WITH(mpc("derive = false\nspeed = 2"), Contains("leave out `derive = false`"));
}

TEST_CASE("the design is made at the steady state that a state or an output names, stable or not", "[tuning]") {
  // The rests are u = x^3 - x, which is unstable where x^2 < 1/3.
  const auto plant = plant_from(R"toml(
    sample_time = 0.1
    outputs = ["y"]
    inputs.u = { nominal = 0, min = -8, max = 8 }
    states.x = { initial = 0, rate = "x - x^3 + u" }
    let.y = "2*x"
  )toml");
  const auto point = [&](const char* keys) {
    return run(plant, "samples = 5\nsetpoints.y = 0\ncontroller = 'mpc-linear'", keys).control().design.operating_point;
  };
  CHECK(point("").kind == "unstable");
  CHECK(point("linearize_at = { x = 0.5 }").inputs[0].value == Approx(-0.375));
  CHECK(point("linearize_at = { x = 0.5 }").kind == "unstable");
  CHECK(point("linearize_at = { y = 3 }").inputs[0].value == Approx(1.875));
  CHECK(point("linearize_at = { y = 3 }").kind == "stable");
  CHECK_THROWS_WITH(point("linearize_at = { y = 3, u = 0 }"), Contains("no steady state with these values"));
}

TEST_CASE("a parameter is estimated in place of a bias, where the measurements can tell it", "[tuning]") {
  const std::string task = "samples = 150\nsetpoints = { y1 = 0.5, y2 = 0 }\nparameters = { load = 0.05 }";
  const LoopResult loop = run(two_tanks(), task, "estimate = ['load']");
  CHECK(column(loop, "load_estimate").back() == Approx(0.05).epsilon(1e-4));
  CHECK(column(loop, "y1").back() == Approx(0.5).margin(1e-5));
  CHECK(column(loop, "y2").back() == Approx(0).margin(1e-5));
  // At the origin `bend` does nothing.
  CHECK_THROWS_WITH(run(two_tanks(), task, "estimate = ['bend']"), Contains("cannot tell bend"));
}

TEST_CASE("a layer finds the plant's optimum through an estimated gain, and its limit through a bias", "[tuning]") {
  // At rest y = gain u, so the profit y - u^2 is largest at u = gain / 2.
  const auto plant = plant_from(R"toml(
    sample_time = 1
    outputs = ["y"]
    parameters.gain = 2
    inputs.u = { nominal = 1, min = 0, max = 5 }
    states.y = { initial = 2, next = "0.8*y + 0.2*gain*u" }
  )toml");
  const std::string task = "samples = 200\nparameters = { gain = 3 }\nlayer = 'lsso'\nprofit = 'y - u^2'";
  CHECK(column(run(plant, task, "estimate = ['gain']"), "u").back() == Approx(1.5).epsilon(1e-3));
  CHECK(column(run(plant, task), "u").back() == Approx(1).epsilon(1e-3));
  for (const char* layer : {"lsso", "ssto", "assto", "ssto-tracking", "integrated"}) {
    CAPTURE(layer);
    const std::string keys = fmt::format("layer = '{}'\nprofit = 'u'\nlimits.y.max = 6\nlsso_every = 5", layer);
    const LoopResult loop = run(plant, task, keys);
    CHECK(column(loop, "y").back() == Approx(6).epsilon(2e-3));
    CHECK(column(loop, "y_setpoint").back() == Approx(6).epsilon(2e-3));
  }
}

TEST_CASE("a very slow lag is tuned as the integrator that it is to any loop", "[tuning]") {
  const auto vessel = [](const char* loss) {
    const TextbookPlant plant{
        fmt::format("j = {{ next = '0.9*j + 0.1*v' }}\ny = {{ next = '(1 - {})*y + 0.01*j' }}", loss)};
    return run_on(plant, plant, step_and_load);
  };
  const LoopResult slow = vessel("2e-4"), integrating = vessel("0");
  CHECK(total_error(slow) == Approx(total_error(integrating)).epsilon(0.1));
  CHECK(slow.control().design.max_change[0].value ==
        Approx(integrating.control().design.max_change[0].value).epsilon(0.1));
}

TEST_CASE("a layer finds a culture's optimum beside its washout, or says that the profit fell", "[tuning]") {
  const auto culture = plant_from(R"toml(
    sample_time = 0.2
    outputs = ["X", "S"]
    inputs.D = { nominal = 0.2, min = 0.01, max = 0.45 }
    let.mu = "0.53*S/(0.12 + S + 0.4545*S^2)"
    states.X = { initial = 1.57, rate = "(mu - D)*X" }
    states.S = { initial = 0.0743, rate = "D*(4 - S) - mu*X/0.4" }
  )toml");
  // At rest D = mu(S) and X = 0.4 (4 - S).
  double best = 0;
  for (double s = 0; s < 4; s += 1e-3) best = std::max(best, 0.53 * s / (0.12 + s + 0.4545 * s * s) * 0.4 * (4 - s));
  const std::string task = "samples = 300\nprofit = 'D*X'";
  CHECK(column(run(culture, task, "layer = 'lsso'"), "profit").back() == Approx(best).epsilon(1e-3));
  CHECK_THAT(warnings_by_check(run(culture, task, "layer = 'assto'")), Catch::VectorContains<std::string>("profit"));
}

TEST_CASE("a PID is paired by relative gains", "[tuning]") {
  // The gains [1 2; 3 1] have the relative gain 1 / (1 - 6) on the diagonal.
  const auto plant = plant_from(R"toml(
    sample_time = 1
    outputs = ["y1", "y2"]
    inputs = { u1 = { nominal = 0, min = -5, max = 5 }, u2 = { nominal = 0, min = -5, max = 5 } }
    states = { y1 = { next = "0.8*y1 + 0.2*(u1 + 2*u2)" }, y2 = { next = "0.8*y2 + 0.2*(3*u1 + u2)" } }
  )toml");
  const std::string task = "controller = 'pi'\nsetpoints = { y1 = 1, y2 = 0 }";
  const LoopResult loop = run(plant, task);
  const PidLoopSummary first = (*loop.control().design.pid)[0].value;
  CHECK(first.input == "u2");
  CHECK(*first.relative_gain == Approx(1.2).epsilon(1e-3));
  CHECK(loop.control().verdict == Verdict::good);
  CHECK_THAT(warnings_by_check(run(plant, task, "pairs = { y1 = 'u1', y2 = 'u2' }")),
             Catch::VectorContains<std::string>("pairing"));
}

TEST_CASE("a PID acts at once on its weight of a set point's step, and on the whole of a load", "[tuning]") {
  const std::string pi = "controller = 'pi'\ngain = 2\nintegral_time = 10\nsetpoint_weight = 0.25\nsamples = 200";
  const LoopResult stepped = run_on(lag(), lag(), pi, "setpoints = { y = 'k >= 3' }");
  CHECK(column(stepped, "u")[3] == Approx(2 * (0.25 + 0.1)));
  CHECK(column(stepped, "y").back() == Approx(1).margin(1e-4));
  const LoopResult loaded = run_on(lag(), lag(), pi, "setpoints = { y = 0 }\nloads = { y = '-0.5*(k >= 3)' }");
  CHECK(column(loaded, "u")[3] == Approx(2 * 0.5 * (1 + 0.1)));
}

TEST_CASE("a derived PID holds a double integrator, and an integrator behind a slow actuator", "[tuning]") {
  const TextbookPlant twice{"w = { next = 'w + 0.1*v' }\ny = { next = 'y + 0.1*w + 0.005*v' }"};
  for (const auto& [plant, keys] : {std::pair(twice, ""), std::pair(integrator(2), "limits.u.max_move = 0.05")}) {
    const LoopResult loop = run_on(plant, plant, step_and_load + "controller = 'pid'", keys);
    CHECK(join(loop.control().warnings).empty());
    CHECK(std::ranges::max(std::span(*logged(loop, "y")).first(600)) < 1.2);
    CHECK(column(loop, "y").back() == Approx(1).margin(0.02));
  }
}

TEST_CASE("a reactor is taken from its cold rest to its unstable one without igniting", "[tuning]") {
  const auto reactor = plant_from(R"toml(
    sample_time = 0.05
    outputs = ["T"]
    inputs.Tc = { nominal = 300, min = 250, max = 350 }
    let.r = "7.2e10*exp(-8750/T)*Ca"
    states.Ca = { initial = 0.87725, rate = "1 - Ca - r" }
    states.T = { initial = 324.475, rate = "350 - T + 5e4/239*r + 5e4/23900*(Tc - T)" }
  )toml");
  const auto temperatures = column(run(reactor, "setpoints = { T = 350 }"), "T");
  CHECK(std::ranges::max(temperatures) < 355);
  CHECK(temperatures.back() == Approx(350).margin(0.01));
}

TEST_CASE("the forms of a PID are one transfer function", "[tuning]") {
  const auto forms = [&](double derivative_time) {
    const std::string keys = fmt::format(
        "controller = 'pid'\ngain = 2\nintegral_time = 10\nderivative_time = {}\nmeasurements.y = {{ min = -20, max = "
        "20 }}",
        derivative_time);
    return (*run_on(lag(), lag(), "samples = 5\nsetpoints.y = 0", keys).control().design.pid)[0].value;
  };
  const PidLoopSummary pid = forms(1.5);
  for (const std::complex<double> s : {std::complex(0.0, 0.1), std::complex(0.0, 3.0)}) {
    const auto ideal = 2.0 * (1.0 + 1.0 / (10.0 * s) + 1.5 * s);
    const SeriesPid series = *pid.series;
    CHECK(std::abs(pid.gain + pid.integral_gain / s + pid.derivative_gain * s - ideal) < 1e-12);
    CHECK(std::abs(series.gain * (1.0 + 1.0 / (series.integral_time * s)) * (1.0 + series.derivative_time * s) -
                   ideal) < 1e-12);
  }
  // An error of 10, which is a quarter of the transmitter's range, takes the input across its 20.
  CHECK(*pid.proportional_band == Approx(25));
  CHECK_FALSE(forms(3).series);
}

}  // namespace
}  // namespace pf::test
