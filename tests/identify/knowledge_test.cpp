#include <catch2/catch.hpp>
#include <cmath>

#include "identify/selection.hpp"
#include "model/simulate.hpp"
#include "model/state_space_model.hpp"
#include "tests/train/plant_tests.hpp"
#include "train/gain_penalty.hpp"
#include "train/knowledge_check.hpp"
#include "train/lagged_problem.hpp"

namespace pf {
namespace {

using Catch::Contains;
using test::gains;
using test::record;

/// y0 follows u0 - u0³, whose slope is negative beyond ±0.58, plus u1 / 2. y1 follows u1 and a little of u0.
TrainingData folded_test(std::uint64_t seed = 1) {
  Random random(seed);
  std::array<double, 2> x{}, held{};
  return record(400, 2, 2, [&](std::size_t k, Span u, Span y) {
    for (std::size_t i = 0; i < 2; ++i) {
      if (k % (6 + i) == 0) held[i] = random.uniform(-1, 1);
      u[i] = held[i];
      y[i] = x[i] + 0.01 * random.normal();
    }
    x[0] = 0.5 * x[0] + 0.5 * (u[0] - std::pow(u[0], 3) + u[1] / 2);
    x[1] = 0.7 * x[1] + 0.3 * (u[1] + 0.2 * u[0]);
  });
}

Choice train(const TrainingData& data, const std::string& toml) {
  return train_candidates(
      Run(), {.data = data.training},
      read_train_options(parse_toml("starts = 1\niterations = 100\nvalidation_fraction = 0\n" + toml, "study.toml")));
}

Knowledge knowledge_of(const std::string& toml, const ModelInfo& signals) {
  return {read_fields<KnowledgeOptions>(parse_toml(toml, "study.toml")), signals};
}

/// The lowest slope from u0 to y0, on a grid that is not that of the fit.
double lowest_gain(const Model& model) {
  double lowest = infinity;
  for (int i = -9; i <= 9; ++i) {
    for (const double other : {-0.7, 0.2, 0.8}) lowest = std::min(lowest, gains(model, {i / 10.0, other})[0]);
  }
  return lowest;
}

}  // namespace

TEST_CASE("the derivatives of the gains' excesses match finite differences") {
  const TrainingData data = folded_test();
  const Samples samples(data.training, data.signals, 3);
  Random random(5);
  std::vector<OutputMap> maps{
      {{{false, 0, 1}, {false, 0, 2}, {true, 0, 2}, {true, 1, 1}}, random_network({4, {3}}, random)},
      {{{false, 1, 1}, {true, 0, 1}}, random_network({2, {2}, 1, Activation::sigmoid, true}, random)}};
  std::vector<double> weights;
  for (const auto& map : maps) std::ranges::copy(std::get<Network>(map.function).weights, std::back_inserter(weights));
  const Vector at = 0.5 * as_vector(weights);
  const GainPenalty penalty(steady_form(samples, maps), data.signals,
                            knowledge_of("gain = { u0 = '5..6', 'u1:y1' = '..-5' }", data.signals));
  Matrix jacobian;
  REQUIRE(penalty.excesses(at, GainGrid::coarse, &jacobian).size() == 3 * 5 * gain_intervals);
  for (Index j = 0; j < at.size(); ++j) {
    const Vector step = 1e-5 * Vector::Unit(at.size(), j);
    CHECK(((penalty.excesses(at + step, GainGrid::coarse) - penalty.excesses(at - step, GainGrid::coarse)) / 2e-5 -
           jacobian.col(j))
              .norm() < 1e-5);
  }
}

TEST_CASE("a known sign binds a network across the input range") {
  const std::string family =
      GENERATE("'state-space'\nstates = 2\noutput_hidden = 0", "'recurrent'\noutput_lags = 1\ninput_lags = 1",
               "'narx'\noutput_lags = 1\ninput_lags = 1");
  CAPTURE(family);
  const TrainingData data = folded_test(GENERATE(1, 2));
  const ModelPtr model =
      train(data, "hidden = 3\ngain = { 'u0:y0' = 'positive' }\nfamily = " + family).best().fit.model;
  CHECK(lowest_gain(*model) > -0.03);
  // The plant's own slope is 1 in the middle and -1.4 where that grid ends.
  CHECK(gains(*model, {0, 0})[0] > 0.15);
}

TEST_CASE("the check finds a gain that has the wrong sign only far from the operating point") {
  const TrainingData data = folded_test();
  const ModelPtr model =
      train(data, "family = 'polynomial'\ndegree = 3\ninput_lags = 1\noutput_lags = 1").best().fit.model;
  REQUIRE(gains(*model)[0] == Approx(1).margin(0.1));
  CHECK(knowledge_violations(*model, knowledge_of("gain = { u1 = '0.3..1.3' }", data.signals)).empty());
  CHECK_THAT(join(knowledge_violations(*model, knowledge_of("gain = { u0 = 'positive' }", data.signals))),
             Contains("from 'u0' to 'y0' reaches -1."));
  CHECK_THAT(join(knowledge_violations(*model, knowledge_of("integrating = 'y1'", data.signals))),
             Contains("'y1' does not integrate"));
}

TEST_CASE("bounds and no effect hold in linear and static models") {
  const std::string family = GENERATE("'linear'", "'linear'\nloss = 'one-step'", "'linear'\nstates = 2",
                                      "'linear'\nsteady = true", "'static'\nhidden = 2");
  CAPTURE(family);
  const auto found =
      gains(*train(folded_test(), "family = " + family + "\ngain = { 'u0:y1' = 'none', 'u1:y1' = '1.5..2' }")
                 .best()
                 .fit.model);
  CHECK(found[2] == Approx(0).margin(5e-4));
  CHECK(found[3] == Approx(1.75).margin(0.251));  // the plant's is 1
}

TEST_CASE("an input without any effect is left out of a state-space model") {
  const ModelPtr model = train(folded_test(), "family = 'linear'\nstates = 2\ngain = { u0 = 'none' }").best().fit.model;
  CHECK(dynamic_cast<const StateSpaceModel&>(*model).system().taps == std::vector<InputTap>{{1, 0}});
}

TEST_CASE("an integrating output gets an integrator, whose slope can be bounded") {
  Random random(GENERATE(1, 2));
  double level = 0, flow = 0, valve = 0;
  TrainingData data = record(400, 1, 2, [&](std::size_t k, Span u, Span y) {
    if (k % 10 == 0) valve = random.uniform(-1, 1);
    u[0] = valve;
    y[0] = level + 0.01 * random.normal();
    y[1] = flow + 0.01 * random.normal();
    level += 0.1 * flow;
    flow = 0.6 * flow + 0.4 * valve;
  });
  data.training.sample_time = 2;
  const auto slopes = [&](const std::string& settings) {
    const ModelPtr model =
        train(data, "family = 'linear'\nstates = 2\nintegrating = 'y0'\n" + settings).best().fit.model;
    std::array<double, 2> found{};
    for (const double input : {-0.5, 0.5}) {
      const Series y = simulate(*model, {Series(5001, 1, input), Series(5001, 2, missing)}).outputs;
      for (std::size_t i = 0; i < 2; ++i) found[i] += (y(5000, i) - y(4999, i)) / (4 * input);
    }
    return found;
  };
  const auto free = slopes("");
  CHECK(free[0] == Approx(0.05).epsilon(0.02));
  CHECK(free[1] == Approx(0).margin(1e-12));
  CHECK(slopes("gain = { 'u0:y0' = '..0.04' }")[0] == Approx(0.04).epsilon(0.002));
}

TEST_CASE("knowledge that a family cannot take, or that no fit meets, is an error") {
  const TrainingData data = folded_test();
  CHECK_THROWS_WITH(train(data, "family = 'narx'\nintegrating = 'y0'"), Contains("'narx' has no integrators"));
  CHECK_THROWS_WITH(train(data, "family = 'linear'\nintegrating = 'y0'\ninput_lags = 3"),
                    Contains("states instead of lags"));
  const std::string known = "\ninput_lags = 1\ngain = { 'u1:y1' = 'negative' }";
  CHECK_THROWS_WITH(train(data, "family = 'polynomial'" + known), Contains("the gain from 'u1' to 'y1' reaches"));
  const Choice choice = train(data, "family = 'polynomial,linear'" + known);
  CHECK(choice.candidates.size() == 1);
  CHECK_THAT(join(choice.warnings), Contains("polynomial was left out"));
}

}  // namespace pf
