#include <fmt/core.h>

#include <catch2/catch.hpp>
#include <cmath>

#include "core/error.hpp"
#include "core/unicode.hpp"
#include "math/random.hpp"
#include "model/simulate.hpp"
#include "tests/support/derivative_check.hpp"
#include "tests/support/locations.hpp"
#include "tests/support/scratch.hpp"
#include "train/families/model_loading.hpp"

using Catch::Contains;

namespace pf {
namespace {

constexpr double noise = 0.01;

/// Experiments on y = 50 + gain * (a lag on tanh(u)) with a dead time, each from a state of its own. Three in ten
/// outputs are missing.
std::string record(std::uint64_t seed, std::size_t delay, double gain = 1) {
  Random random(seed);
  std::string csv = "experiment,u,y\n";
  for (int experiment = 0; experiment < 3; ++experiment) {
    std::vector<double> u(delay + 1, random.uniform(-2, 2));
    double x = std::tanh(u.back());
    for (int k = 0; k < 300; ++k) {
      u.push_back(k > 0 && random.uniform() < 0.15 ? random.uniform(-2, 2) : u.back());
      x = 0.7 * x + 0.3 * std::tanh(u[u.size() - 1 - delay]);
      const double y = 50 + gain * x + noise * random.normal();
      csv += fmt::format("{},{},{}\n", experiment, u.back(), random.uniform() < 0.3 ? "" : fmt::format("{}", y));
    }
  }
  return csv;
}

double test_rmse(const test::Scratch& scratch, const std::string& model, const std::string& data) {
  return scratch.run("plantfit evaluate " + model + " " + data + " --warmup 20 --json")
      .json()["outputs"]["y"]["rmse"]
      .number();
}

const std::string train = "plantfit train log.csv --inputs u --outputs y --json ";

}  // namespace

TEST_CASE("with a noise model a gru finds the gain under a drift") {
  const test::Scratch scratch;
  Random random(GENERATE(1, 2));
  std::string csv = "u,y\n";
  double x = 0, load = 0, u = 0;
  for (int k = 0; k < 600; ++k) {
    if (k % 10 == 0) u = random.uniform(-1, 1);
    csv += fmt::format("{},{}\n", u, x + (load += 0.03 * random.normal()));
    x = 0.6 * x + 0.4 * u;
  }
  scratch.write("log.csv", csv);
  CHECK(scratch.run(train + "--family gru --hidden 2 --iterations 60 --noise-model fitted -o model.json")
            .json()["mode"]
            .text() == "one-step");
  const ModelPtr model = load_model(scratch / "model.json");
  CHECK(model->info().errors.noise.at(0).deviation == Approx(0.03).margin(0.02));
  Series inputs(2, 1, 0.5);
  inputs(0, 0) = -0.5;
  const Series steady = simulate_steady(*model, inputs).outputs;
  CHECK(steady(1, 0) - steady(0, 0) == Approx(1).margin(0.15));
}

TEST_CASE("an lstm and a gru learn a plant from experiments with gaps, to near the noise") {
  const auto [family, delay] = GENERATE(table<std::string, std::size_t>({{"lstm", 4}, {"gru", 0}}));
  const test::Scratch scratch;
  scratch.write("log.csv", record(1, delay));
  scratch.write("test.csv", record(2, delay));
  const Value result =
      scratch
          .run(fmt::format("{} --family {} --hidden 4 --delay {} --iterations 90 -o model.json", train, family, delay))
          .json();
  CHECK(result["family"].text() == family);
  CHECK(test_rmse(scratch, "model.json", "test.csv") < 2 * noise);

  const ModelPtr model = load_model(scratch / "model.json");
  const ModelInfo& info = model->info();
  CHECK(info.feedthrough == (delay == 0));
  CHECK(info.stored_inputs == (delay == 0 ? 0 : 3));
  CHECK(info.outputs[0].noise == Approx(noise).epsilon(0.5));
  test::check_derivatives(*model, 1e-5);
  const Series at_rest = simulate(*model, {Series(50, 1, info.inputs[0].nominal), Series(50, 1, missing)}).outputs;
  CHECK(at_rest(49, 0) == Approx(at_rest(0, 0)).margin(1e-9));
  CHECK(at_rest(0, 0) == Approx(50 + std::tanh(info.inputs[0].nominal)).margin(3 * noise));

  scratch.write("changed.csv", record(3, delay, 1.4));
  scratch.write("changed-test.csv", record(4, delay, 1.4));
  REQUIRE(scratch.run("plantfit train changed.csv --from model.json --iterations 30 -o adapted.json").status == 0);
  CHECK(test_rmse(scratch, "model.json", "changed-test.csv") > 10 * noise);
  CHECK(test_rmse(scratch, "adapted.json", "changed-test.csv") < 2.5 * noise);
}

TEST_CASE("fits that run at once give the bytes that they give one at a time") {
  const test::Scratch scratch;
  scratch.write("log.csv", record(1, 1));
  const std::string fit = train + "--family lstm,gru --hidden 24,3x2 --iterations 6 ";
  REQUIRE(scratch
              .run(fit + "--threads 1 -o one.json && " + fit + "--threads 4 -o four.json && " + fit +
                   "--seed 2 -o other.json")
              .status == 0);
  CHECK(read_file(scratch / "one.json") == read_file(scratch / "four.json"));
  CHECK(read_file(scratch / "one.json") != read_file(scratch / "other.json"));
}

TEST_CASE("a gated fit stops at the time limit, the goal, or a rising validation error") {
  const test::Scratch scratch;
  scratch.write("log.csv", record(1, 1));
  scratch.write("opposite.csv", record(2, 1, -1));
  const auto iterations = [&](const std::string& flags) {
    return scratch.run(train + "--family gru --hidden 2 -o model.json " + flags).json()["iterations"].count();
  };
  CHECK(iterations("--iterations 90000000 --time-limit 1") < 90000000);
  CHECK(iterations("--goal 0.05") < 30);
  CHECK(iterations("--iterations 60 --patience 10 --validation opposite.csv") == 30);
  CHECK(test_rmse(scratch, "model.json", "log.csv") > 0.3);  // the untrained start did best there, and was kept
}

TEST_CASE("a gated fit names the cause of bad input, and a module that is absent or broken") {
  const test::Scratch scratch;
  scratch.write("log.csv", record(1, 1));
  CHECK_THAT(scratch.run(train + "--family lstm --hidden 0").err, Contains("at least one unit"));
  CHECK_THAT(scratch.run(train + "--family lstm --hidden 300").err, Contains("past the limit"));
  const std::string copied = "bin/" + train + "--family lstm";
  const auto absent = scratch.run("mkdir bin && cp \"$(command -v plantfit)\" bin && " + copied);
  CHECK(absent.status == 1);
  CHECK_THAT(absent.err, Contains("LibTorch module, which is absent"));
  scratch.write("bin/plantfit-torch.so", "no library");
  CHECK_THAT(scratch.run(copied).err, Contains("cannot be loaded"));
}

TEST_CASE("the first format of gated models keeps its meaning") {
  const auto sigmoid = [](double z) { return 1 / (1 + std::exp(-z)); };
  const Experiment experiment{Series(3, 1, 14), Series(3, 1, missing)};
  const double v = (12 - 10) / 4.0;  // the nominal input, which the delay line holds at first
  const auto run = [&](const char* file) { return simulate(*load_model(test::source_file(file)), experiment).outputs; };

  const double c = sigmoid(0.2 * v + 0.6 - 0.2 * 0.25) * -0.5 +
                   sigmoid(0.1 * v + 0.5 - 0.1 * 0.25) * std::tanh(0.3 * v + 0.7 - 0.3 * 0.25);
  const Series lstm = run("tests/fixtures/models-v1/lstm.json");
  CHECK(lstm(0, 0) == Approx(100 + 5 * (2 * 0.25 + 3)).epsilon(1e-14));
  CHECK(lstm(1, 0) == Approx(100 + 5 * (2 * sigmoid(0.4 * v + 0.8 - 0.4 * 0.25) * std::tanh(c) + 3)).epsilon(1e-14));

  const double update = sigmoid(0.2 * v + 0.6 - 0.2 * 0.25);
  const double candidate = std::tanh(0.3 * v + 0.7 + sigmoid(0.1 * v + 0.5 - 0.1 * 0.25) * (0.9 - 0.3 * 0.25));
  CHECK(run("tests/fixtures/models-v1/gru.json")(1, 0) ==
        Approx(100 + 5 * (2 * std::lerp(candidate, 0.25, update) + 3)).epsilon(1e-14));

  const std::string text = read_file(test::source_file("tests/fixtures/models-v1/gru.json"));
  CHECK_THROWS_WITH(parse_model(replaced(text, "\"gru\"", "\"lstm\""), "file"), Contains("expected 14 numbers"));
}

}  // namespace pf
