#include <fmt/core.h>

#include <catch2/catch.hpp>

#include "model/steady_state.hpp"
#include "tests/support/locations.hpp"
#include "tests/support/scratch.hpp"
#include "train/families/model_loading.hpp"

using namespace pf;
using Catch::Contains;

namespace {

Value result_of(const test::Scratch& scratch, const std::string& arguments) {
  const auto run = scratch.run("plantfit " + arguments + " --json");
  INFO(run.err);
  REQUIRE(run.status == 0);
  return run.json();
}

double profit(const Value& loop, const char* which = "final") { return loop["profit"][which].number(); }

}  // namespace

TEST_CASE("the isope study reaches the optimum that its model misses", "[rto]") {
  const test::Scratch scratch;
  const Value loops = result_of(scratch, "run isope -o out")["loops"];
  CHECK(loops["isope"]["optimum"]["profit"].number() == Approx(190.9906).margin(1e-3));
  CHECK(profit(loops["model-optimum"]) == Approx(150.476).margin(1e-2));
  CHECK(profit(loops["two-step"]) == Approx(184.24).margin(0.15));
  for (const char* name : {"isope", "isope-shifted", "isope-broyden", "isope-dual", "isope-in-time"}) {
    INFO(name);
    CHECK(profit(loops[name]) >= 190.5);
  }
  for (const char* name : {"isope-noisy", "isope-dual-noisy"}) CHECK(profit(loops[name], "last_quarter") >= 190);
  CHECK(2 * loops["isope-dual"]["changes"].count() < loops["isope-shifted"]["changes"].count());
  CHECK(profit(loops["isope-limited"]) == Approx(loops["isope-limited"]["optimum"]["profit"].number()).margin(0.05));
}

TEST_CASE("the williams-otto study needs its genetic algorithm and its adaptation", "[rto]") {
  const test::Scratch scratch;
  const Value loops = result_of(scratch, "run williams-otto -o out")["loops"];
  CHECK(profit(loops["nominal"]) == Approx(198.392).margin(1e-3));
  for (const char* name : {"m1", "m2", "m3", "m3-mpc"}) CHECK(profit(loops[name]) >= 197.5);
  const Value& trials = loops["m3-undertrained"]["optimizers"];
  CHECK(trials["local_optima"].count() > 1);
  CHECK(trials["sqp"]["share"].number() < 0.9);
  CHECK(trials["ga-sqp"]["share"].number() >= 0.99);
  const double best = loops["drift-frozen"]["optimum"]["profit"].number();
  CHECK(best - profit(loops["drift-adapted"], "last_quarter") < 0.3 * (best - profit(loops["drift-frozen"])));
  CHECK(profit(loops["drift-parameters"]) == Approx(best).margin(0.01));
}

TEST_CASE("the grey boxes find the optimum on every seed", "[rto]") {
  std::string study = read_file(test::source_file("examples/studies/williams-otto.toml"));
  study.erase(study.find("# What to compare"));
  const std::string cycle = "every = 4\niterations = 21";  // on a frozen model the first optimisation decides
  study.replace(study.find(cycle), cycle.size(), "every = 84\niterations = 1");
  const test::Scratch scratch;
  scratch.write("study.toml", study);
  for (int seed = 1; seed <= 10; ++seed) {
    for (const auto& [name, loop] :
         result_of(scratch, fmt::format("run study.toml -o out --seed {}", seed))["loops"].entries()) {
      INFO(name << " on seed " << seed);
      CHECK(profit(loop) >= 197.5);
    }
  }
}

TEST_CASE("one step at a time leads a plant to its optimum", "[rto]") {
  const auto plant = load_model("williams-otto")->with_values({{"Fa", 1.8275}, {"kelvin_offset", 273.15}});
  SteadyMap steady(*plant);
  const test::Scratch scratch;
  std::string tried = "Fb,T,xe,xp\n";
  std::vector<double> u{4, 75}, y(6);
  for (int step = 0; step < 14; ++step) {
    REQUIRE(steady.solve(u, y));
    scratch.write("tried.csv", tried += fmt::format("{},{},{},{}\n", u[0], u[1], y[3], y[5]));
    const Value advice = result_of(scratch, "optimize williams-otto-two-reactions tried.csv");
    if (step < 3) CHECK((advice["status"].text() == "probe") == (step < 2));
    u = {std::round(100 * advice["next"]["Fb"].number()) / 100, std::round(10 * advice["next"]["T"].number()) / 10};
  }
  CHECK(u[0] == Approx(4.787).margin(0.1));
  CHECK(u[1] == Approx(89.70).margin(0.8));

  scratch.write("short.csv", "Fb,T,xe\n4,75,0.25\n");
  CHECK_THAT(scratch.run("plantfit optimize williams-otto-two-reactions short.csv").err, Contains("no column 'xp'"));
  CHECK(result_of(scratch, "optimize williams-otto")["next"]["T"].number() == Approx(90.8644).margin(1e-3));
}

TEST_CASE("the grey box of the cascaded tanks simulates the test record", "[rto][shared]") {
  const auto folder = test::shared_file("data/benchmarks/cascaded_tanks");
  const test::Scratch scratch;
  result_of(scratch, fmt::format("train '{}/train.csv' --equations cascaded-tanks -o tanks.json", folder.string()));
  const Value scores =
      result_of(scratch, fmt::format("evaluate tanks.json '{}/test.csv' --warmup 50", folder.string()));
  CHECK(scores["outputs"]["y"]["rmse"].number() <= 0.25);
}

TEST_CASE("a grey box from the first release still loads", "[rto]") {
  const auto model = load_model(test::source_file("tests/fixtures/models-v1/grey-box.json"));
  SteadyMap steady(*model);
  std::vector<double> y(1);
  REQUIRE(steady.solve(std::vector{2.0}, y));
  CHECK(y[0] == Approx(1.7090838181409895).epsilon(1e-9));  // fitted to u = x + x²/10, whose root is 1.7082
}
