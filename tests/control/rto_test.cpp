#include <catch2/catch.hpp>

#include "control/loop.hpp"
#include "control/rto/advice.hpp"
#include "control/rto/global_search.hpp"
#include "control/rto/steady_detector.hpp"
#include "control/stream.hpp"
#include "core/field_io.hpp"
#include "core/toml.hpp"
#include "model/equations/plant_file.hpp"
#include "tests/control/loops.hpp"

using namespace pf;
using Catch::Contains;
using test::column;

namespace {

// The true profit is 4a - a² + 6b - b² + ab/2, and the model lacks the cross term and has the wrong gain.
const char* const true_plant = R"toml(
sample_time = 1
parameters.gain = 4
inputs = { a = { nominal = 1, min = 0, max = 6 }, b = { nominal = 1, min = 0, max = 6 } }
let.profit = "y - a^2 - b^2"
states.y = { initial = 10.5, rate = "(gain*a + 6*b + a*b/2 - y)/3" }
states.z = { initial = 2, rate = "(a + b - z)/2" }
)toml";
const char* const wrong_model = R"toml(
sample_time = 1
parameters = { gain = { value = 2, fit = true }, share = { value = 0.8, fit = true } }
inputs = { a = { nominal = 1, min = 0, max = 5 }, b = { nominal = 1, min = 0, max = 5 } }
states.y = { initial = 8, rate = "(gain*a + 6*b - y)/3" }
states.z = { initial = 2, rate = "(share*a + b - z)/2" }
)toml";
constexpr double best_a = 44.0 / 15, best_b = 56.0 / 15;

LoopResult loop(const std::string& settings) {
  const auto plant = parse_plant(parse_toml(true_plant, "plant.toml"));
  const auto model = parse_plant(parse_toml(wrong_model, "model.toml"));
  return run_loop("test", test::options_of(settings), {plant, [&](const ModelReference&) { return model; }});
}

double input(const LoopResult& result, const char* name) { return summary_value(result)["inputs"][name].number(); }

}  // namespace

TEST_CASE("the global optimisers leave the basin that traps SQP") {
  // Rastrigin's function, with x >= 0.5 cutting off its lowest point.
  const NonlinearProgram program{{-2.2, -2.2}, {2.2, 2.2}, 1, 0, [](ConstSpan x, NonlinearValues& values) {
                                   constexpr double turn = 2 * std::numbers::pi;
                                   values.constraints[0] = 0.5 - x[0];
                                   for (std::size_t i = 0; i < 2; ++i) {
                                     values.objective += x[i] * x[i] + 1 - std::cos(turn * x[i]);
                                     if (!values.gradient.empty())
                                       values.gradient[i] = 2 * x[i] + turn * std::sin(turn * x[i]);
                                   }
                                   if (!values.gradient.empty()) values.jacobian(0, 0) = -1;
                                   return true;
                                 }};
  const auto gap = [&](GlobalSearch kind, std::uint64_t seed) {
    const auto x = search(program, std::vector{1.9, 1.9}, {.kind = kind, .starts = 60}, Random(seed)).x;
    return std::hypot(x[0] - 0.9510, x[1]);
  };
  CHECK(gap(GlobalSearch::sqp, 1) > 0.5);
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    CHECK(gap(GlobalSearch::ga, seed) < 0.1);
    CHECK(gap(GlobalSearch::ga_sqp, seed) < 1e-3);
    CHECK(gap(GlobalSearch::multistart, seed) < 1e-3);
  }
}

TEST_CASE("the model's optimum and the two-step method miss the plant's") {
  const auto once = loop("method = 'model-optimum'\nmodel = 'wrong'\nstart.a = 2");
  CHECK(input(once, "a") == Approx(1).margin(1e-5));
  CHECK(input(once, "b") == Approx(3).margin(1e-5));
  CHECK(summary_value(once)["changes"].count() == 1);
  CHECK(summary_value(once)["optimum"]["inputs"]["a"].number() == Approx(best_a).margin(1e-5));
  CHECK(column(once, "profit").back() == Approx(13.5).margin(1e-4));

  // The estimated gain takes up the cross term, 4 + b/2, which leaves the slope in b wrong.
  const auto twice = loop("method = 'two-step'\nmodel = 'wrong'");
  CHECK(input(twice, "a") == Approx(2.75).margin(1e-3));
  CHECK(input(twice, "b") == Approx(3).margin(1e-3));
}

TEST_CASE("every kind of ISOPE reaches the plant's optimum, with or without a limit") {
  for (const char* method : {"'isope'", "'isope-shifted'", "'isope-shifted'\nestimate = true\nmemory = 4",
                             "'isope-shifted'\nrelaxation = 0.6\nconvexity = 10", "'isope-shifted'\nevery = 5"}) {
    for (const char* gradient : {"perturbation", "broyden", "dual"}) {
      const std::string settings =
          std::string("model = 'wrong'\niterations = 30\nmethod = ") + method + "\ngradient = '" + gradient + "'\n";
      INFO(settings);
      const auto free = loop(settings);
      CHECK(std::hypot(input(free, "a") - best_a, input(free, "b") - best_b) < 0.2);
      // On a + b = 5 the optimum is (2.1, 2.9).
      const auto limited = loop(settings + "limits.z.max = 5");
      CHECK(std::hypot(input(limited, "a") - 2.1, input(limited, "b") - 2.9) < 0.2);
      CHECK(column(limited, "z").back() < 5.005);
    }
  }
}

TEST_CASE("probes are counted, and the dual method needs none after the first") {
  const std::string settings = "method = 'isope-shifted'\nmodel = 'wrong'\niterations = 4\nmin_change = 0\n";
  CHECK(column(loop(settings), "changes") == std::vector<double>{0, 3, 6, 9, 12});
  CHECK(column(loop(settings + "gradient = 'dual'"), "changes") == std::vector<double>{0, 3, 4, 5, 6});
}

TEST_CASE("moves keep to the model's range, to their limit, and to what is worth it") {
  const std::string greedy = "method = 'model-optimum'\nmodel = 'wrong'\nprofit = 'y'\n";
  CHECK(input(loop(greedy), "a") == Approx(5));
  CHECK(input(loop(greedy + "extrapolate = true"), "a") == Approx(6));
  CHECK(column(loop(greedy + "limits.a.max_move = 0.5"), "a")[3] == Approx(2.5));
  CHECK(summary_value(loop(greedy + "min_gain = 33"))["changes"].count() == 0);
  CHECK(summary_value(loop(greedy + "min_gain = 31"))["changes"].count() == 1);
  CHECK_THAT(join(summary_value(loop(greedy + "limits.z.min = 100"))["warnings"].names()), Contains("could not meet"));
}

TEST_CASE("a lost measurement holds the set points") {
  const auto result = loop("method = 'two-step'\nmodel = 'wrong'\nmissing.y = 'k < 3'");
  CHECK(column(result, "b")[3] == 1);
  CHECK(input(result, "b") == Approx(3).margin(1e-3));
}

TEST_CASE("the optimum can go to an MPC as its set points") {
  const auto result = loop(
      "method = 'model-optimum'\nevery = 20\niterations = 3\ncontroller = 'mpc-npl'\ncontrolled = ['y', 'z']\n"
      "limits = { a.max_move = 1, z.max = 5 }");
  CHECK(column(result, "z_setpoint").back() == Approx(5).margin(1e-4));
  CHECK(column(result, "z").back() == Approx(5).margin(1e-2));
  CHECK(column(result, "y").back() == Approx(column(result, "y_setpoint").back()).margin(1e-2));
}

TEST_CASE("adaptation finds the optimum again after a drift") {
  const std::string drift =
      "method = 'model-optimum'\nevery = 10\niterations = 30\nparameters.gain = 'if(k < 50, 4, 2)'\n";
  CHECK(input(loop(drift), "a") == Approx(best_a).margin(0.01));
  CHECK(input(loop(drift + "adapt = { parameters = 'gain', forgetting = 0.95 }"), "a") ==
        Approx(28.0 / 15).margin(0.02));
}

TEST_CASE("an MPC on an adapted model tracks better than on the wrong one") {
  const std::string task =
      "controller = 'mpc-npl'\nmodel = 'wrong'\nsamples = 300\nsetpoints = { y = '20 + 5*sign(sin(k/5))', z = 4 }\n"
      "parameters.gain = 12\n";
  const auto iae = [](const LoopResult& result) { return summary_value(result)["iae"]["y"].number(); };
  CHECK(iae(loop(task + "adapt = true")) < 0.8 * iae(loop(task)));
}

TEST_CASE("a steady state is told from a slow drift, in noise too") {
  for (const double noise : {0.0, 0.01}) {
    Random random(5);
    SteadyDetector detector(20, 1e-4);
    int k = 0;
    for (; k < 1000 && !detector.steady(); ++k)
      detector.add(std::vector{1 + std::exp(-k / 10.0) + noise * random.normal()});
    CHECK(detector.means()[0] == Approx(1).margin(noise > 0 ? 0.02 : 3e-4));
    CHECK(k < 130);
  }
}

TEST_CASE("settings that cannot work are refused with their remedy") {
  CHECK_THROWS_WITH(loop("method = 'two-step'"),
                    Contains("study.toml:1") && Contains("isope-shifted works on any model"));
  CHECK_THROWS_WITH(loop("method = 'isope'\nestimate = 'gain'\nlimits.z.max = 5"), Contains("match 2 outputs"));
  CHECK_THROWS_WITH(loop("method = 'model-optimum'\nadapt = true"), Contains("give `every`"));
  CHECK_THROWS_WITH(loop("method = 'isope'\nrelaxaton = 1"), Contains("did you mean 'relaxation'"));
}

TEST_CASE("with an input to spare, a controller still leads the plant to the optimum") {
  const auto result = loop("method = 'model-optimum'\nevery = 100\niterations = 4\ncontrolled = 'z'\nstart.a = 3");
  CHECK(input(result, "a") == Approx(best_a).margin(0.01));
  CHECK(input(result, "b") == Approx(best_b).margin(0.01));
}

TEST_CASE("the optimiser's iterations are not the controller's") {
  const std::string task = "method = 'model-optimum'\nevery = 2\ncontrolled = 'z'\ncontroller = 'mpc-nplt'\n";
  CHECK(column(loop(task + "iterations = 1"), "a")[1] == column(loop(task + "iterations = 9"), "a")[1]);
}

TEST_CASE("a limit on an expression is audited with the plant's true parameters") {
  const std::string task =
      "method = 'model-optimum'\niterations = 3\nlimits.feed = { expression = 'gain*a', max = 13 }\n";
  CHECK(summary_value(loop(task))["violations"].count() == 0);
  CHECK(summary_value(loop(task + "parameters.gain = 5"))["violations"].count() == 3);
}

TEST_CASE("a stream adapts alike whether or not its client echoes the inputs") {
  const auto plant = parse_plant(parse_toml(true_plant, "plant.toml"));
  const auto model = parse_plant(parse_toml(wrong_model, "model.toml"));
  const LoopOptions options = test::options_of("model = 'wrong'\nadapt = true\nsetpoints = { y = 20, z = 4 }");
  const LoopContext context{plant, [&](const ModelReference&) { return model; }};
  ControlStream silent(options, context), echoing(options, context);
  Value applied = Value::table({{"a", 1}, {"b", 1}});
  for (int k = 0; k < 10; ++k) {
    Value line = Value::table({{"y", 10.5 + k}, {"z", 2 + 0.1 * k}});
    const Value first = parse_json(silent.answer(to_json(line, JsonLayout::one_line)), "reply")["moves"];
    for (const char* name : {"a", "b"}) line.set(name, applied[name]);
    applied = parse_json(echoing.answer(to_json(line, JsonLayout::one_line)), "reply")["moves"];
    CHECK(first["a"].number() == Approx(applied["a"].number()).margin(1e-9));
  }
}

TEST_CASE("advice gives a model's optimum within the limits, and from a history the next probe") {
  const auto plant = parse_plant(parse_toml(true_plant, "plant.toml"));
  const auto advice = [&](const std::string& flags, const Record* history = nullptr) {
    return advise(Run(), plant, history, read_fields<OptimizeOptions>(parse_toml(flags, "flags")));
  };
  const Advice limited = advice("max = 'z=5'");
  CHECK(*find_named(limited.next, "a") == Approx(2.1).margin(1e-4));
  CHECK(*find_named(limited.expected, "z") == Approx(5).margin(1e-4));
  CHECK(limited.signals.front().last == 1);
  CHECK(to_value(limited)["status"].text() == "move");
  CHECK(to_value(limited)["method"].text() == "model-optimum");
  CHECK(*find_named(advice("max_move = 'b=0.5'").next, "b") == Approx(1.5));
  CHECK_THROWS_WITH(advice("method = 'isope'"), Contains("needs a file"));

  Record tried{.source = "tried.csv", .columns = {{"a", "", {1}}, {"b", "", {1}}, {"y", "", {10.5}}}};
  const Advice probe = advice("", &tried);
  CHECK(probe.status == Proposal::Kind::probe);
  CHECK(*find_named(probe.next, "a") == Approx(1 + 0.02 * 6));
  tried.columns.pop_back();
  CHECK_THROWS_WITH(advice("", &tried), Contains("tried.csv has no column 'y'"));
}
