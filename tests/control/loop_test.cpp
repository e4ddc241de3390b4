#include <algorithm>
#include <numeric>

#include "data/record_file.hpp"
#include "tests/control/loops.hpp"
#include "tests/support/locations.hpp"
#include "train/families/model_loading.hpp"

namespace pf::test {
namespace {

using Catch::Contains;

/// At rest y1 = u1 + y2 / 4 + d / 2 and y2 = u2 - u1 / 6, when the plant is linear.
const std::string economics = R"(
  samples = 300
  horizon = 30
  profit = "2*y1 + y2 - 0.5*u2"
  limits = { y1 = { max = 1 }, load_limit = { expression = "u1 + 2*u2", max = 3 } }
  disturbances = { d = 0.4 }
  closed_loop_time = 3
)";

TEST_CASE("every set-point layer reaches the optimum where two limits meet") {
  // y1 = 1 and u1 + 2 u2 = 3 give u1 = 0.51 and u2 = 1.245.
  const auto plant = two_tanks()->with_values({{"bend", 0}});
  for (const char* structure :
       {"layer = 'lsso'", "layer = 'lsso'\nlsso_every = 50\ncontroller = 'mpc-no'", "layer = 'ssto'",
        "layer = 'ssto'\ncontroller = 'dmc'", "layer = 'ssto-tracking'\ncontroller = 'mpc-nplt'", "layer = 'assto'",
        "layer = 'assto'\ncontroller = 'pi'\nlsso_every = 100", "layer = 'integrated'",
        "layer = 'governor'\ncontroller = 'dmc'\nunconstrained = true", "layer = 'governor'\ncontroller = 'pid'",
        "layer = 'governor-nonlinear'\ncontroller = 'pi'"}) {
    INFO(structure);
    const auto loop = run(plant, economics, structure);
    CHECK(column(loop, "u1").back() == Approx(0.51).margin(2e-3));
    CHECK(column(loop, "u2").back() == Approx(1.245).margin(2e-3));
    CHECK(column(loop, "load_limit").back() == Approx(3).margin(4e-3));
    CHECK(summary_value(loop)["statuses"]["ok"].count() == 300);
  }
}

TEST_CASE("on a curved plant the adaptive layers agree with LSSO") {
  const double optimum = column(run(two_tanks(), economics, "layer = 'lsso'"), "profit").back();
  for (const char* structure : {"layer = 'assto'", "layer = 'assto'\nsteady_linearize_every = 20\ntarget_step = 0.2",
                                "layer = 'integrated'", "layer = 'governor-nonlinear'\nunconstrained = true"}) {
    INFO(structure);
    CHECK(column(run(two_tanks(), economics, structure), "profit").back() == Approx(optimum).margin(1e-3));
  }
}

TEST_CASE("the profit is that of the plant's true parameters") {
  const auto loop =
      run(two_tanks(),
          "profit = 'bend'\nsamples = 4\nsetpoints = { y1 = 0.5 }\nparameters = { bend = 'if(k < 2, 0.01, 0.02)' }");
  CHECK(column(loop, "profit") == std::vector{0.01, 0.01, 0.02, 0.02});
}

TEST_CASE("limits that nothing can meet give the nearest target and a status") {
  for (const char* layer : {"layer = 'lsso'", "layer = 'assto'", "layer = 'ssto'"}) {
    INFO(layer);
    const auto loop =
        run(two_tanks(),
            "profit = '-u1'\nsamples = 100\nhorizon = 30\nlimits = { y1 = { min = 'if(k < 50, 9, 0.5)' } }", layer);
    CHECK(status_at(loop, 49) == "target-infeasible");
    CHECK(column(loop, "u1_setpoint")[49] == Approx(2));
    CHECK(column(loop, "y1_min")[49] == 9);
    CHECK(status_at(loop, 99) == "ok");
    CHECK(column(loop, "y1").back() == Approx(0.5).margin(1e-3));
  }
}

TEST_CASE("a governor keeps an eager PI loop from asking for more than the input has") {
  const std::string table = economics + "controller = 'pi'\ngain = 3\nintegral_time = 5\n";
  const auto most = [&](const char* layer) {
    return summary_value(run(two_tanks(), table, layer))["demand"]["u2"]["max"].number();
  };
  CHECK(most("layer = 'lsso'") > 3);
  CHECK(most("layer = 'governor'") < 2.001);
}

TEST_CASE("LSSO finds the yeast reactor's reference set points", "[shared]") {
  const auto path = shared_file("plants/reference/yeast_optimal_setpoints.csv");
  const LoopResult reference{"", read_record(path)};
  for (std::size_t row = 0; row < reference.log.rows(); ++row) {
    const auto at = [&](const char* name) { return std::to_string(column(reference, name)[row]); };
    const auto loop = run(load_model("yeast"), "layer = 'lsso'\nprofit = 'Fag'\nsamples = 1\ncontroller = 'mpc-linear'",
                          "limits = { Fag = { max = 100 }, Tr = { min = " + at("Trmin") +
                              " } }\ndisturbances = { Tin = " + at("Tin") + " }");
    CHECK(column(loop, "Fag_setpoint")[0] == Approx(column(reference, "Fag")[row]).margin(1e-4));
    CHECK(column(loop, "Tr_setpoint")[0] == Approx(column(reference, "Tr")[row]).margin(1e-5));
  }
}

/// y(k+1) = u(k) + w(k)
ModelPtr follower() {
  return plant_from(
      "sample_time = 0.5\noutputs = ['y']\nparameters = { g = 1 }\ninputs = { u = { nominal = 0, min = -9, max = 9 } "
      "}\n"
      "disturbances = { w = { nominal = 0 } }\nstates = { y = { initial = 0, next = 'g*u + w' } }");
}

TEST_CASE("the figures of merit match a run worked out by hand") {
  // y = 0, 3, 2, 2, 2, 2 against a set point of 2.
  const auto loop = run(follower(), R"toml(
    samples = 6
    setpoints = { y = 2 }
    derive = false
    manual = true
    manual_inputs = { u = "if(k < 1, 3, 2)" }
    limits = { y = { max = 2.5 }, u = { max_move = 2 }, twice = { expression = "2*y", min = 1 } }
    profit = "y - t"
  )toml");
  const Value summary = summary_value(loop);
  CHECK(summary["iae"]["y"].number() == 0.5 * 3);
  CHECK(summary["ise"]["y"].number() == 0.5 * 5);
  CHECK(summary["overshoot_percent"]["y"].number() == 50);
  CHECK(summary["input_movement"]["u"].number() == 4);
  CHECK(summary["violations"].count() == 3);
  CHECK(summary["violations_by_name"]["y"]["worst"].number() == 0.5);
  CHECK(summary["violations_by_name"]["u_move"]["worst"].number() == 1);
  CHECK(summary["violations_by_name"]["twice"]["mean"].number() == Approx(1.0 / 6));
  CHECK(summary["profit"]["sum"].number() == 11 - 7.5);
  CHECK(summary["cost"].number() == Approx(1 + 0.1 * 10));
  CHECK(summary["step_us"]["median"].number() <= summary["step_us"]["max"].number());
  CHECK(column(loop, "t")[5] == 2.5);
}

TEST_CASE("noise and random schedules have their stated sizes, and are the same for every controller") {
  const std::string table = R"(
    samples = 4000
    setpoints = { y = 5 }
    disturbances = { w = { value = "0.2*uniform", hold = 4 } }
    noise = 0.1
  )";
  const auto errors = [](const LoopResult& loop) {
    auto values = column(loop, "y_measured");
    std::ranges::transform(values, column(loop, "y"), values.begin(), std::minus());
    return values;
  };
  const auto rms = [](const std::vector<double>& values) {
    return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) /
                     static_cast<double>(values.size()));
  };
  const auto mpc = run(follower(), table);
  const auto pi = run(follower(), table, "controller = 'pi'");
  CHECK(rms(errors(mpc)) == Approx(0.1).epsilon(0.05));
  CHECK(largest_gap(errors(mpc), errors(pi)) < 1e-12);
  CHECK(summary_value(mpc)["scenario"].text() == summary_value(pi)["scenario"].text());
  const auto w = column(mpc, "w");
  CHECK(w == column(pi, "w"));
  CHECK(rms(w) == Approx(0.2 / std::sqrt(3)).epsilon(0.05));
  CHECK((w[0] == w[3] && w[3] != w[4]));
  CHECK(rms(errors(run(follower(), table, "noise = 0\nrelative_noise = 0.02\nnoise_distribution = 'uniform'"))) ==
        Approx(0.1 / std::sqrt(3)).epsilon(0.05));

  const auto second = run(follower(), table, "seed = 2");
  CHECK(summary_value(second)["scenario"].text() != summary_value(mpc)["scenario"].text());
  const double mean = (summary_value(mpc)["total_iae"].number() + summary_value(second)["total_iae"].number()) / 2;
  CHECK(summary_value(run(follower(), table, "repeats = 2"))["iae"]["y"].number() == Approx(mean).epsilon(1e-12));
}

TEST_CASE("a Kalman filter passes less noise to the inputs than the raw measurement does") {
  const auto movement = [](const char* estimator) {
    return summary_value(run(two_tanks(R"(["y1", "y2", "lag"])"), "setpoints = { y1 = 0, y2 = 0 }\nnoise = 0.01",
                             estimator))["input_movement"]["u1"]
        .number();
  };
  CHECK(movement("estimator = 'kalman'") < 0.3 * movement("estimator = 'measured'"));
}

TEST_CASE("a plant that diverges ends its loop with a warning") {
  const auto loop = run(
      follower(),
      "controller = 'pi'\nsetpoints = { y = 1 }\nsamples = 2000\ngain = 9\nlimits = { u = { min = -inf, max = inf } }\n"
      "parameters = { g = 'if(k < 5, 1, 1e200)' }\nmeasurements.y.max_change = inf");
  CHECK_FALSE(summary_value(loop)["completed"].flag());
  CHECK(loop.log.rows() < 10);
  CHECK_THAT(summary_value(loop)["warnings"].names().at(0), Contains("diverged"));
}

TEST_CASE("a wrong loop table is refused with its place and its cause") {
  const auto [changes, message] = GENERATE(table<std::string, std::string>({
      {"horizn = 3", "did you mean 'horizon'"},
      {"controller = 'mpc-nlp'", "mpc-npl"},
      {"moves = 30", "do not fit in a horizon of 20"},
      {"horizon = 0", "at least 1"},
      {"setpoints = { y3 = 1 }", "'y3' is not an output or input"},
      {"setpoints = { y1 = '1/k' }", "at sample 0"},
      {"setpoints = { y1 = 'kk' }", "kk"},
      {"move_weight = { y1 = 1 }", "'y1' is not a variable"},
      {"move_weight = -1", "0 or more"},
      {"limits = { u1 = { min = 3 } }", "nothing can meet"},
      {"limits = { y1 = { max_move = 3 } }", "unknown key 'max_move'"},
      {"limits = { y9 = { max = 3 } }", "no 'expression'"},
      {"disturbances = { u1 = 1 }", "manual_inputs"},
      {"parameters = { d = 1 }", "'disturbances'"},
      {"parameters = { bent = 1 }", "bend"},
      {"noise = { u1 = 1 }", "manipulated"},
      {"estimator = 'measured'", "not measured"},
      {"controller = 'pi'\nderive = false", "pairs = { y1 = \"u1\" }"},
      {"controller = 'pi'\npairs = { y1 = 'u1', y2 = 'u1' }", "same input"},
      {"controller = 'mpc-no'\nunconstrained = true", "only dmc"},
      {"controller = 'mpc-ms'", "'vertices' is missing"},
      {"controller = 'mpc-ms'\nvertices = [{ bend = 0 }]\nsafeguard = true", "needs terminal"},
      {"controller = 'mpc-ms'\nvertices = [{ bend = 0 }]\nterminal = { matrix = [[1]], level = 1 }", "3 rows of 3"},
      {"layer = 'assto'", "leave these out"},
      {"layer = 'assto'\nsetpoints = {}", "needs 'profit'"},
      {"layer = 'governor'\nprofit = 'y1'\nsetpoints = {}", "unconstrained = true"},
  }));
  CHECK_THROWS_WITH(run(two_tanks(), "setpoints = { y1 = 1 }", changes), Contains("study.toml") && Contains(message));
}

TEST_CASE("a controller refuses a model that does not fit its plant") {
  const auto refusal = [](const std::string& model) {
    return run_loop("loop", options_of("model = 'model'\nsetpoints = { y = 1 }"),
                    context_of(follower(), plant_from(model)));
  };
  const std::string head = "outputs = ['y']\ninputs = { u = { nominal = 0 } }\n";
  CHECK_THROWS_WITH(refusal(head + "let = { y = '2*u' }"), Contains("static"));
  CHECK_THROWS_WITH(
      refusal(head + "sample_time = 0.5\nlet = { y = 'x + u' }\nstates = { x = { initial = 0, next = 'u' } }"),
      Contains("--delay 1"));
  CHECK_THROWS_WITH(refusal(head + "sample_time = 1\nstates = { y = { initial = 0, next = 'u' } }"),
                    Contains("sample time is 1"));
  CHECK_THROWS_WITH(refusal("outputs = ['y']\nsample_time = 0.5\ninputs = { w = { nominal = 0 } }\nstates = { y = { "
                            "initial = 0, next = 'w' } }"),
                    Contains("--disturbances w"));
}

}  // namespace
}  // namespace pf::test
