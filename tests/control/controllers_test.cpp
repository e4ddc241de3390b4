#include <algorithm>
#include <complex>
#include <numbers>

#include "control/control_system.hpp"
#include "control/design/pid_tuning.hpp"
#include "control/scenario/simulated_plant.hpp"
#include "control/solvers/sqp.hpp"
#include "data/record_file.hpp"
#include "tests/control/loops.hpp"
#include "tests/support/locations.hpp"
#include "train/families/model_loading.hpp"

namespace pf::test {
namespace {

using Catch::Contains;

const Names mpcs{"dmc", "mpc-linear", "mpc-npl", "mpc-nplt", "mpc-no", "mpc-ms"};
const Names all_controllers{"pi", "pid", "dmc", "mpc-linear", "mpc-npl", "mpc-nplt", "mpc-no", "mpc-ms"};

const std::string steps = R"toml(
  samples = 200
  horizon = 12
  moves = 3
  setpoints = { y1 = "if(k < 5, 0, 1)", y2 = "if(k < 20, 0, -0.5)" }
  vertices = [{ bend = 0 }, { bend = 0.3 }]
  closed_loop_time = 3
)toml";

std::string with(const std::string& controller, const std::string& more = "") {
  return "controller = '" + controller + "'\n" + more;
}

TEST_CASE("every controller is free of offset under mismatch and an unmeasured load") {
  const auto measured = two_tanks(R"(["y1", "y2", "lag"])");
  for (const auto& controller : all_controllers) {
    for (const auto& plant : {two_tanks(), measured}) {
      INFO(controller << " with " << plant->info().outputs.size() << " outputs");
      const auto loop =
          run(plant, steps, with(controller, "parameters = { bend = 0.25, load = 'if(k < 60, 0, 0.05)' }"));
      CHECK(column(loop, "y1").back() == Approx(1).margin(1e-5));
      CHECK(column(loop, "y2").back() == Approx(-0.5).margin(1e-5));
      CHECK(summary_value(loop)["statuses"]["ok"].count() == 200);
    }
  }
  for (const char* estimator :
       {"estimator = 'open-loop'", "estimator = 'kalman'", "estimator = 'kalman'\nbias = 'input'",
        "estimator = 'kalman'\nbias = 'output'", "bias_gain = 0.3"}) {
    INFO(estimator);
    // Two biases on the inputs cannot explain three outputs.
    const auto loop = run(std::string(estimator).ends_with("'input'") ? two_tanks() : measured,
                          steps + "parameters = { load = 0.05 }\n", estimator + std::string("\nsamples = 600"));
    CHECK(column(loop, "y1").back() == Approx(1).margin(1e-4));
  }
  const auto biased = run(measured, steps, "parameters = { load = 0.05 }\nbias = 'none'");
  CHECK(std::abs(column(biased, "y1").back() - 1) > 0.01);
}

TEST_CASE("an integrating plant with a hidden state gets its bias on the input") {
  const auto tank = plant_from(R"toml(
    sample_time = 1
    outputs = ["level"]
    parameters = { leak = 0 }
    inputs = { u = { nominal = 0, min = -1, max = 1 } }
    [states]
    flow = { initial = 0, next = "0.6*flow + 0.4*u" }
    level = { initial = 0, next = "level + 0.1*(flow - leak)" }
  )toml");
  const std::string table = "samples = 400\nsetpoints = { level = 1 }\nparameters = { leak = 0.3 }";
  CHECK(summary_value(run(tank, table))["design"]["bias"].text() == "input");
  for (const char* controller : {"mpc-npl", "pi"})
    CHECK(column(run(tank, table, with(controller)), "level").back() == Approx(1).margin(1e-6));
  CHECK_THROWS_WITH(run(tank, table, with("dmc")), Contains("use mpc-linear"));
}

TEST_CASE("on a linear plant all predictive controllers make the same moves, within the same limits") {
  const auto plant = two_tanks()->with_values({{"bend", 0}});
  const std::string table = steps + R"toml(
    disturbances = { d = "sin(k/9)" }
    limits = { u1 = { max = 1.2, max_move = 0.3 }, y2 = { min = -0.4 } }
    output_weight = { y2 = 3 }
    move_weight = { u1 = 0.5 }
    step_samples = 150
    select = false
  )toml";
  const auto reference = run(plant, table);
  for (const auto& controller : mpcs) {
    INFO(controller);
    const auto loop = run(plant, table, with(controller));
    CHECK(largest_gap(column(loop, "u1"), column(reference, "u1")) < 1e-6);
    CHECK(largest_gap(column(loop, "u2"), column(reference, "u2")) < 1e-6);
  }
  const auto u = column(reference, "u1");
  CHECK(std::ranges::max(u) == Approx(1.2));
  CHECK(u[5] - u[4] == Approx(0.3));
  CHECK(summary_value(reference)["violations_by_name"]["u1_move"]["samples"].number() == 0);
  // The set point beyond the limit and the penalty balance at (3 * 0.5 + 1000 * 0.4) / 1003.
  CHECK(column(reference, "y2").back() == Approx(-401.5 / 1003).margin(2e-3));
}

TEST_CASE("DMC has the step responses and the explicit law of the van de Vusse reactor") {
  const auto [flow, s1, s30, law] = GENERATE(table<double, double, double, double>(
      {{150, -0.00094147, -0.00200367, -30.39637}, {34.3, -0.00088584, 0.00844709, 29.00005}}));
  Value settings = table_of("controller = 'dmc'\nunconstrained = true\nhorizon = 30\nmoves = 15\nmove_weight = 0.001");
  const LoopSetup setup(read_loop(settings.set("start", Value::table({{"F", flow}}))),
                        context_of(load_model("van-de-vusse")));
  const auto controller = make_controller(setup);
  CHECK(controller->design().runtime.mpc.step_responses[0] == Approx(s1).margin(1e-8));
  CHECK(controller->design().runtime.mpc.step_responses[29] == Approx(s30).margin(1e-8));
  controller->observe(std::vector{1.0}, std::vector{10.0});
  controller->aim(std::vector{0.0});
  controller->decide();
  CHECK(flow - controller->runtime().demand[0] == Approx(law).margin(1e-4));
  CHECK(controller->inputs()[0] == Approx(std::min(150.0, flow - law)).margin(1e-4));
}

TEST_CASE("DMC takes step responses from a step test or from a table") {
  const auto lag = plant_from(
      "sample_time = 1\noutputs = ['y']\ninputs = { u = { nominal = 0 } }\n"
      "states = { y = { initial = 0, next = 'u + u^2' } }");
  const std::string table = "controller = 'dmc'\nsamples = 1\nhorizon = 1\nmove_weight = 0\nsetpoints = { y = 1 }";
  CHECK(column(run(lag, table), "u")[0] == Approx(1));
  CHECK(column(run(lag, table, "step_size = 1"), "u")[0] == Approx(0.5));
  CHECK(column(run(lag, table, "step_responses = { y = { u = [4, 5] } }"), "u")[0] == Approx(0.25));
}

TEST_CASE("MPC-NO finds the optimum that NLopt finds, and repeated MPC-NPLT approaches it") {
  const auto model = random_narx();
  const std::string table = R"(
    horizon = 8
    moves = 3
    move_weight = 0.05
    bias = "none"
    limit_weight = 20
    setpoints = { y1 = 0.6, y2 = -0.4 }
    limits = { u1 = { min = -0.7, max = 0.7 }, u2 = { min = -0.7, max = 0.7 }, y1 = { max = 0.3 } }
  )";
  const LoopContext context = context_of(model);
  std::vector<double> start;
  const auto plan = [&](const std::string& changes) {
    const auto controller = make_controller(LoopSetup(options_of(table, changes), context));
    controller->observe(std::vector{0.1, 0.2}, std::vector{0.3});
    REQUIRE(controller->decide() == PF_OK);
    const pf_mpc& mpc = controller->runtime().mpc;
    start.assign(mpc.prediction.model.state, mpc.prediction.model.bias);
    std::vector<double> inputs(mpc.plan, mpc.plan + 6);
    for (std::size_t j = 2; j < 6; ++j) inputs[j] += inputs[j - 2];
    return inputs;
  };
  const auto cost = [&](ConstSpan inputs) {
    const auto evaluator = model->evaluator();
    std::vector<double> x = start, next = x, y(2);
    double sum = 0;
    for (std::size_t j = 0; j < 6; ++j) sum += 0.05 * std::pow(inputs[j] - (j < 2 ? 0 : inputs[j - 2]), 2);
    for (std::size_t p = 0; p < 8; ++p) {
      const std::vector u{inputs[2 * std::min<std::size_t>(p, 2)], inputs[2 * std::min<std::size_t>(p, 2) + 1], 0.3};
      if (!evaluator->step(x, u, next)) return missing;
      x = next;
      evaluator->output(x, u, y);
      sum += std::pow(y[0] - 0.6, 2) + std::pow(y[1] + 0.4, 2) + 20 * std::pow(std::max(0.0, y[0] - 0.3), 2);
    }
    return sum;
  };
  const auto ours = plan(with("mpc-no"));
  NonlinearProgram program{std::vector(6, -0.7), std::vector(6, 0.7)};
  program.evaluate = [&](ConstSpan inputs, NonlinearValues& values) {
    values.objective = cost(inputs);
    for (std::size_t j = 0; j < 6; ++j) {
      std::vector<double> up(inputs.begin(), inputs.end()), down = up;
      up[j] += 1e-6;
      down[j] -= 1e-6;
      values.gradient[j] = (cost(up) - cost(down)) / 2e-6;
    }
    return true;
  };
  const auto theirs = solve(program, std::vector(6, 0.0));
  CHECK(cost(ours) == Approx(theirs.objective).epsilon(1e-7));
  CHECK(largest_gap(ours, theirs.x) < 1e-3);
  CHECK(cost(plan(with("mpc-nplt", "iterations = 20"))) == Approx(theirs.objective).epsilon(1e-4));
  CHECK(cost(plan(with("mpc-nplt"))) > 1.0001 * theirs.objective);
  CHECK(cost(plan(with("mpc-npl"))) > 1.0001 * theirs.objective);
}

TEST_CASE("MPC-NPL keeps its linearisation for as long as it is told") {
  const auto always = column(run(two_tanks(), steps), "u1");
  const auto seldom = column(run(two_tanks(), steps, "linearize_every = 10"), "u1");
  const auto once = column(run(two_tanks(), steps, "linearize_every = 0"), "u1");
  CHECK(seldom[6] != always[6]);
  CHECK(seldom[9] == once[9]);
  CHECK(seldom[10] != once[10]);
}

TEST_CASE("preview and feedforward act ahead of the error, and a spare input goes to its target") {
  for (const auto& controller : mpcs) {
    INFO(controller);
    const auto iae = [&](const std::string& more) {
      return summary_value(run(two_tanks(), steps + "disturbances = { d = 'if(k < 99, 0, 2)' }",
                               with(controller, more)))["total_iae"]
          .number();
    };
    CHECK(iae("preview = true") < 0.8 * iae(""));
    CHECK(iae("feedforward = false") > 1.02 * iae(""));
    const auto spare = run(two_tanks(), steps, with(controller, "setpoints = { y1 = 1, u2 = 0.4 }"));
    CHECK(column(spare, "y1").back() == Approx(1).margin(1e-4));
    CHECK(column(spare, "u2").back() == Approx(0.4).margin(1e-4));
  }
}

TEST_CASE("a lost or wild measurement gives a safe move and a status, and the loop recovers") {
  for (const auto& controller : all_controllers) {
    for (const auto& plant : {two_tanks(), two_tanks(R"(["y1", "y2", "lag"])")}) {
      INFO(controller << " with " << plant->info().outputs.size() << " outputs");
      const auto loop = run(plant, steps, with(controller, "missing = { y1 = '(k < 2) + (k >= 8)*(k < 30)' }"));
      CHECK(status_at(loop, 0) == "missing-measurement");
      CHECK(status_at(loop, 29) == "missing-measurement");
      CHECK(status_at(loop, 30) == "ok");
      CHECK(std::isnan(column(loop, "y1_measured")[8]));
      CHECK(summary_value(loop)["violations"].count() == 0);
      CHECK(column(loop, "y1").back() == Approx(1).margin(1e-4));

      const LoopSetup setup(options_of(steps, with(controller)), context_of(plant));
      ControlSystem system(setup);
      SimulatedPlant process(setup);
      const std::vector wild{1e308, -1e308, infinity, 1e200};
      for (std::size_t k = 0; k < 500; ++k) {
        REQUIRE(process.measure(k));
        std::vector<double> signals(process.measured().begin(), process.measured().end());
        if (k >= 10 && k < 14) signals[*setup.find("y1")] = wild[k - 10];
        system.step(k, signals);
        for (std::size_t j = 0; j < 2; ++j) process.set_input(j, system.moves()[j]);
        REQUIRE(std::abs(system.moves()[0]) + std::abs(system.moves()[1]) <= 4);
        REQUIRE(process.advance());
      }
      CHECK(process.truth()[*setup.find("y1")] == Approx(1).margin(1e-3));
    }
  }
}

TEST_CASE("a model that fails holds the inputs until it works again") {
  const auto fragile = plant_from(
      "sample_time = 1\noutputs = ['y']\nparameters = { floor = 9 }\n"
      "inputs = { u = { nominal = 0 } }\ndisturbances = { d = { nominal = 0 } }\n"
      "states = { y = { initial = 0, next = '0.5*y + u + 0.01*sqrt(floor + d)' } }");
  for (const char* controller : {"mpc-npl", "mpc-nplt", "mpc-no"}) {
    const auto loop = run(fragile, with(controller,
                                        "samples = 60\nsetpoints = { y = 1 }\nmodel_parameters = { floor = 1 }\n"
                                        "disturbances = { d = 'if(abs(k - 3) < 2, -2, 0)' }"));
    CHECK(status_at(loop, 3) == "model-failed");
    CHECK(column(loop, "u")[4] == column(loop, "u")[1]);
    CHECK(status_at(loop, 6) == "ok");
    CHECK(column(loop, "y").back() == Approx(1));
  }
}

TEST_CASE("a model's sample time is compared with the plant's across units") {
  const auto lag = [](const std::string& clock) {
    return plant_from(clock + "\ninputs.u = { min = -1, max = 1 }\nstates.y = { next = '0.5*y + u' }");
  };
  const auto run_with = [&](const std::string& seconds) {
    const ModelPtr plant = lag("sample_time = 1\ntime_unit = 'min'");
    const LoopContext context{plant, [&](const auto&) { return lag("time_unit = 's'\nsample_time = " + seconds); }};
    return run_loop("a", read_loop(parse_toml("model = 'm'\nsamples = 20\nsetpoints.y = 1", "loop")), context);
  };
  CHECK(column(run_with("60"), "y").back() == Approx(1).margin(0.01));
  CHECK_THROWS_WITH(run_with("1"), Catch::Contains("is 1 s, and the plant's is 1 min"));
}

TEST_CASE("the switch from manual to automatic is bumpless") {
  // By hand the plant comes to rest at y1 = 1.15 + y2 / 4 with y2 = 0, under a load that the controller does not
  // know.
  for (const auto& controller : all_controllers) {
    INFO(controller);
    const auto loop = run(two_tanks(), steps, with(controller, R"(
      manual = "k < 150"
      manual_inputs = { u1 = 1, u2 = 0.3 }
      parameters = { load = 0.04 }
      setpoints = { y1 = 1.35, y2 = 0 })"));
    CHECK(status_at(loop, 149) == "manual");
    CHECK(status_at(loop, 150) == "ok");
    CHECK(column(loop, "u1")[150] == Approx(1).margin(1e-5));
    CHECK(column(loop, "u2")[150] == Approx(0.3).margin(1e-5));
  }
  // Away from the set point, PI resumes with its integral alone.
  const auto pi = run(two_tanks(), steps, with("pi", "gain = 2\nintegral_time = 20\nmanual = 'k < 10'"));
  CHECK(column(pi, "u1")[10] == Approx(2.0 / 20));
}

TEST_CASE("a running controller takes an adapted model") {
  const auto plant = two_tanks();
  const auto first_move = [&](const ModelPtr& designed, const ModelPtr& adapted) {
    const auto controller = make_controller(
        LoopSetup(options_of("setpoints = { y1 = 1 }\nstart = { u1 = 0 }\nderive = false"), context_of(designed)));
    controller->replace_model(adapted);
    controller->observe(std::vector{0.0, 0.0}, std::vector{0.0});
    controller->decide();
    return controller->inputs()[0];
  };
  const auto loaded = plant->with_values({{"load", 0.1}});
  CHECK(first_move(plant, loaded) < first_move(plant, plant) - 0.1);
  CHECK_THROWS_WITH(first_move(plant, load_model("yeast")), Contains("same inputs"));
}

TEST_CASE("the tuning rules give their textbook gains") {
  // 2 exp(-3 s) / (10 s + 1), sampled every second.
  const auto plant = plant_from(R"toml(
    sample_time = 1
    outputs = ["y"]
    inputs = { u = { nominal = 0, min = -5, max = 5 } }
    [states]
    a = { initial = 0, next = "u" }
    b = { initial = 0, next = "a" }
    c = { initial = 0, next = "b" }
    y = { initial = 0, next = "exp(-0.1)*y + 2*(1 - exp(-0.1))*c" }
  )toml");
  const auto gains = [&](const std::string& more) -> Value {
    return summary_value(run(plant, with("pi", "setpoints = { y = 1 }"), more))["design"]["pid"]["y"];
  };
  CHECK(gains("derive = false")["gain"].number() == Approx(10 / (2 * 7.0)).epsilon(1e-3));
  CHECK(gains("tuning = 'simc'")["integral_time"].number() == Approx(10).epsilon(1e-3));

  const auto response = [](double frequency) {
    const auto z = std::polar(1.0, frequency);
    return 2 * (1 - std::exp(-0.1)) / (z * z * z * (z - std::exp(-0.1)));
  };
  double crossover = 0.01;
  while (response(crossover).imag() < 0) crossover += 1e-4;
  const Value relay = gains("tuning = 'ziegler-nichols'");
  // A sampled relay can only swing in an even number of samples.
  CHECK(relay["ultimate_period"].number() == Approx(2 * std::numbers::pi / crossover).margin(2));
  CHECK(relay["ultimate_gain"].number() ==
        Approx(1 / std::abs(response(2 * std::numbers::pi / relay["ultimate_period"].number()))).epsilon(1e-3));
  CHECK(relay["gain"].number() == Approx(0.45 * relay["ultimate_gain"].number()));

  std::vector<double> two_lags;
  for (double t = 1 - 2.5; t < 150; ++t)
    two_lags.push_back(t < 0 ? 0 : -3 * (1 - (20 * std::exp(-t / 20) - 5 * std::exp(-t / 5)) / 15));
  const LagModel fitted = fit_lags(two_lags, true);
  CHECK(fitted.gain == Approx(-3).epsilon(1e-2));
  CHECK(fitted.delay == Approx(2.5).epsilon(2e-2));
  CHECK(fitted.lag == Approx(20).epsilon(2e-2));
  CHECK(fitted.second_lag == Approx(5).epsilon(2e-2));
}

TEST_CASE("PI gives the reference figures of the pickling line, with and without anti-windup") {
  const std::string tracking = R"toml(
    controller = "pi"
    samples = 80
    [setpoints]
    C1 = "if((t >= 10)*(t < 25), 1.35, 1.40)"
    C2 = "if((t >= 10)*(t < 25), 2.77, 2.87)"
    C3 = "if((t >= 10)*(t < 25), 4.35, 4.41)"
  )toml";
  const auto iae = [&](const std::string& more) {
    return summary_value(run(load_model("pickling"), tracking, more))["total_iae"].number();
  };
  CHECK(iae("gain = 5\nintegral_time = 5\nanti_windup = false") == Approx(1.613 + 1.817 + 0.964).margin(2e-3));
  CHECK(iae("gain = 20\nintegral_time = 10") == Approx(0.489 + 0.755 + 0.351).epsilon(0.01));
  CHECK(iae("controller = 'mpc-no'\nhorizon = 8\nmoves = 2\nmove_weight = 0\nbias = 'none'") ==
        Approx(1.498).margin(2e-3));
}

const std::string polytopic_loop = R"(
  controller = "mpc-ms"
  model_parameters = { a = -0.7 }
  vertices = [{ a = -1.6 }, { a = 0.1 }]
  samples = 30
  setpoints = { x1 = 0, x2 = 0 }
  horizon = 3
  input_weight = 1
  move_weight = 0
  bias = "none"
  terminal = { matrix = [[19.5639, -0.2347], [-0.2347, 21.2817]], level = 5, gain = [0.7492, -0.9890] }
)";

TEST_CASE("MPC-MS keeps or drops the terminal set as it can") {
  const auto plant = load_model("polytopic");
  const auto far = run(plant, polytopic_loop, "initial = { x1 = 1, x2 = 1 }");
  CHECK(summary_value(far)["cost"].number() == Approx(10.7341).margin(1e-4));
  CHECK(summary_value(far)["statuses"]["terminal-infeasible"].count() == 2);
  CHECK(summary_value(run(plant, polytopic_loop, "initial = { x1 = 1, x2 = 1 }\nselect = false"))["cost"].number() ==
        Approx(31877.1).margin(0.1));
  CHECK(summary_value(run(plant, polytopic_loop, "safeguard = true"))["warnings"].list().empty());
  CHECK_THAT(summary_value(run(
                 plant, polytopic_loop,
                 "safeguard = true\nterminal = { matrix = [[1, 0], [0, 1]], level = 5, gain = [-0.7, 1] }"))["warnings"]
                 .names()
                 .at(0),
             Contains("proves no stability"));

  // With a tight set and a plan that is followed to its end, the state lands on the set's edge.
  const auto tight = run(plant, polytopic_loop,
                         "horizon = 1\nmodel_parameters = { a = -1.6 }\n"
                         "terminal = { matrix = [[0.01, 0], [0, 1]], level = 0.0029 }");
  CHECK(0.01 * std::pow(column(tight, "x1")[1], 2) + std::pow(column(tight, "x2")[1], 2) == Approx(0.0029));

  // Three vertices, and a plant inside them that changes on the way.
  const auto moving =
      run(plant, polytopic_loop,
          "vertices = [{ a = -1.6 }, { a = 0.1 }, { a = -1 }]\nparameters = { a = 'if(k < 3, -1.2, -0.2)' }");
  for (const auto& [k, a] : {std::pair(2, -1.2), std::pair(5, -0.2)}) {
    CHECK(-1.6 * column(moving, "vertex_1_weight")[k] + 0.1 * column(moving, "vertex_2_weight")[k] -
              column(moving, "vertex_3_weight")[k] ==
          Approx(a));
  }
}

TEST_CASE("MPC-MS follows the reference trajectories", "[shared]") {
  const auto plant = load_model("polytopic");
  for (const auto& [file, changes] : {std::pair("nominal", "select = false"), std::pair("model_selection", "")}) {
    const auto path = shared_file(std::string("plants/reference/polytopic_") + file + ".csv");
    auto expected = column({"", read_record(path)}, "u");
    expected.resize(30);
    CHECK(largest_gap(column(run(plant, polytopic_loop, changes), "u"), expected) < 1e-6);
  }
}

}  // namespace
}  // namespace pf::test
