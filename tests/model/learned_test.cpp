#include <catch2/catch.hpp>
#include <cmath>

#include "core/error.hpp"
#include "core/json.hpp"
#include "model/lagged_model.hpp"
#include "model/score.hpp"
#include "model/simulate.hpp"
#include "model/staged_evaluator.hpp"
#include "model/state_space_model.hpp"
#include "model/steady_state.hpp"
#include "tests/support/derivative_check.hpp"
#include "tests/support/locations.hpp"
#include "train/families/model_loading.hpp"

namespace pf {
namespace {

ModelInfo two_by_two(const std::string& family) {
  return {.family = family,
          .inputs = {{"u", "l/h", 10, 4, 11, 0, 20}, {"w", "", -1, 0.5, -1, -2, 0}},
          .disturbances = 1,
          .outputs = {{"y", "°C", 300, 10, 301, 280, 320}, {"z", "", 0, 0.1, 0, -1, 1}},
          .sample_time = 0.1};
}

/// One of each form of lag window and of state space, with random weights.
std::vector<ModelPtr> every_kind() {
  Random random(5);
  std::vector<ModelPtr> models;
  const std::vector<std::vector<Regressor>> regressor_lists{
      {{false, 0, 0}, {false, 1, 0}},
      {{false, 0, 1}, {false, 0, 3}, {false, 1, 2}, {true, 0, 1}, {true, 1, 2}},
      {{false, 0, 0}, {false, 1, 1}, {true, 0, 2}, {true, 1, 1}}};
  for (const auto& regressors : regressor_lists) {
    const std::size_t n = regressors.size();
    const auto network = [&](NetworkShape shape) {
      return OutputMap{regressors, random_network(std::move(shape), random)};
    };
    Polynomial polynomial{std::vector(n, 0.1), std::vector(n, 2.0), polynomial_degrees(n, 3, PolynomialTerms::total)};
    while (polynomial.coefficients.size() < polynomial.degrees.size())
      polynomial.coefficients.push_back(0.1 * random.normal());
    const auto add = [&](const char* family, std::vector<OutputMap> maps) {
      models.push_back(std::make_shared<LaggedModel>(two_by_two(family), std::move(maps)));
    };
    add("linear", {network({n}), network({n})});
    add("polynomial", {{regressors, polynomial}, {regressors, polynomial}});
    add(n == 2 ? "static" : "narx", {network({n, {3}}), network({n, {4, 2}, 1, Activation::sigmoid, true})});
  }
  for (const std::size_t seen : {3, 5}) {
    models.push_back(std::make_shared<StateSpaceModel>(
        two_by_two("state-space"), StateSpace{random_network({5, {4}, 3, Activation::tanh, true}, random),
                                              random_network({seen, {2}, 2, Activation::tanh, true}, random),
                                              {{0, 0}, {1, 2}},
                                              {0.1, 0, -0.2}}));
  }
  return models;
}

/// y(k) = 0.8 y(k-1) + 0.4 u(k-delay) + 1, whose gain is 2.
LaggedModel first_order(std::size_t delay) {
  return {{.family = "linear", .inputs = {{"u"}}, .outputs = {{.name = "y", .nominal = 5}}},
          {{{{true, 0, 1}, {false, 0, delay}}, Network{{.inputs = 2}, {0.8, 0.4, 1}}}}};
}

Experiment random_inputs(const ModelInfo& info, std::size_t rows) {
  Random random(2);
  Experiment experiment{Series(rows, info.inputs.size()), Series(rows, info.outputs.size(), missing)};
  for (std::size_t k = 0; k < rows; ++k) {
    for (std::size_t i = 0; i < info.inputs.size(); ++i)
      experiment.inputs(k, i) = info.inputs[i].physical(random.normal());
  }
  return experiment;
}

}  // namespace

TEST_CASE("networks that are differentiated for many stages at once give the results of single steps") {
  constexpr std::size_t stages = 19;
  std::size_t served = 0;
  for (const ModelPtr& model : every_kind()) {
    const auto evaluator = model->evaluator();
    auto& staged = dynamic_cast<StagedEvaluator&>(*evaluator);
    const Series u = random_inputs(model->info(), stages).inputs;
    const std::size_t n = model->info().states.size();
    Series x(stages + 1, n);
    std::ranges::copy(model->initial_state(), x.row(0).begin());
    bool is_foreseen = true;
    for (std::size_t p = 0; p < stages; ++p)
      is_foreseen = is_foreseen && staged.foresee(p, x.row(p), u.row(p), x.row(p + 1));
    if (!is_foreseen) continue;
    ++served;
    CHECK_FALSE(staged.sweep(0));
    for (const std::size_t p : {0, 18, 7, 8, 9, 1}) {
      std::vector<double> wanted(n * (1 + n + u.width())), got(wanted.size(), missing);
      const auto jacobians = [&](Span all) { return Jacobians{all.subspan(n, n * n), all.last(n * u.width())}; };
      REQUIRE(staged.step(x.row(p), u.row(p), Span(wanted).first(n), jacobians(wanted)));
      REQUIRE(staged.step_stage(p, x.row(p), u.row(p), Span(got).first(n), jacobians(got)));
      for (std::size_t i = 0; i < got.size(); ++i) CHECK(got[i] == Approx(wanted[i]).epsilon(1e-13).margin(1e-13));
    }
  }
  CHECK(served == 6);  // all but the polynomials and the static models
}

TEST_CASE("every learned family has exact derivatives") {
  for (const auto& model : every_kind()) test::check_derivatives(*model);
}

TEST_CASE("every learned family comes back from its file to the bit") {
  for (const auto& model : every_kind()) {
    const ModelPtr back = parse_model(model_text(*model), "file");
    CHECK(model_text(*back) == model_text(*model));
    CHECK(back->info().feedthrough == model->info().feedthrough);
    const Experiment experiment = random_inputs(model->info(), 4);
    CHECK(simulate(*back, experiment).outputs.column(0) == simulate(*model, experiment).outputs.column(0));
  }
}

TEST_CASE("model files of format 1 open, and mean what they meant") {
  const auto response = [](const char* name) {
    const ModelPtr model = load_model(test::source_file(std::string("tests/fixtures/models-v1/") + name));
    return simulate(*model, {Series(3, model->info().inputs.size(), 14), Series(3, 1, missing)})
        .outputs.column(0);  // scaled input 1
  };
  const double narx = 0.5 + 2 * std::tanh(0.3 + 0.1);
  CHECK_THAT(response("narx.json"),
             Catch::Approx<double>({300, 300 + 10 * narx, 305 + 20 * std::tanh(0.4 - 0.2 * narx)}));
  CHECK(response("polynomial.json")[0] == Approx(300 + 10 * (1 + 2 * 0.5 + 3 * (2 * 0.25 - 1))));
  CHECK_THAT(response("state-space.json"),
             Catch::Approx<double>({300, 300, 300 + 10 * 2 * (0.25 + 0.1 * std::tanh(1))}));
  CHECK_THAT(response("linear.json"), Catch::Approx<double>({300, 304, 306}));
  CHECK_THAT(response("linear-states.json"), Catch::Approx<double>({301, 306, 308.5}));
  CHECK(response("recurrent.json")[1] == Approx(300 + 20 * std::tanh(0.2)));
  const auto sigmoid = [](double x) { return 1 / (1 + std::exp(-x)); };
  CHECK(response("static.json")[0] == Approx(300 + 10 * (3 * sigmoid(2 * sigmoid(0.6) - 1) + 0.2 + 0.4)));
}

TEST_CASE("model files of format 2 open, and mean what they meant") {
  const auto open = [](const std::string& name) {
    return load_model(test::source_file("tests/fixtures/models-v2/" + name + ".json"));
  };
  const auto response = [&](const std::string& name) {
    const ModelPtr model = open(name);
    return simulate(*model, {Series(3, model->info().inputs.size(), 14), Series(3, 1, missing)})
        .outputs.column(0);  // scaled input 1
  };
  CHECK_THAT(response("linear-taps"), Catch::Approx<double>({300, 305, 310}));
  CHECK(response("process")[2] == Approx(300 + 20 * (1 - std::exp(-1.5 / 4))));
  CHECK(response("process-integrating")[2] == Approx(300 + 10 * (0.1 * 0.75 + 2 * 0.01)));
  const double lagged = 2 * (0.25 + 0.5 * std::tanh(2)) * (1 - std::exp(-2.0 / 4));
  CHECK(response("block")[2] == Approx(301 + 10 * (0.75 * lagged + 0.5 * std::tanh(2 * lagged))));

  const NoiseModel noise = open("linear-taps")->info().errors.noise.at(0);
  CHECK(std::tie(noise.ar, noise.ma, noise.drifts, noise.deviation) ==
        std::tuple(std::vector{0.5}, std::vector{0.25}, true, 0.5));
  CHECK(open("linear-observer")->info().errors.observer_form);
}

TEST_CASE("foreign, damaged and newer model files are refused plainly") {
  const std::string text = model_text(first_order(1));
  CHECK_THROWS_WITH(parse_model("[1]", "m.json"), "m.json is not a plantfit model file");
  CHECK_THROWS_AS(parse_model(text.substr(0, text.size() / 2), "m.json"), InputError);
  CHECK_THROWS_WITH(parse_model(to_json(parse_json(text, "").set("version", 3)), "m.json"),
                    Catch::Contains("newer plantfit"));
  CHECK_THROWS_WITH(load_model("yeest"), Catch::Contains("did you mean 'yeast'"));
}

TEST_CASE("a step reaches the output after the delay, along the closed form") {
  const std::size_t delay = GENERATE(0, 1, 3);
  const LaggedModel model = first_order(delay);
  CHECK(model.info().feedthrough == (delay == 0));
  const Series y = simulate(model, {Series(12, 1, 1), Series(12, 1, missing)}).outputs;
  for (std::size_t k = 0; k < 12; ++k) CHECK(y(k, 0) == Approx(k < delay ? 5 : 7 - 2 * std::pow(0.8, k - delay + 1)));

  double steady = 0;
  double gain = 0;
  const double u = 3;
  REQUIRE(SteadyMap(model).solve({&u, 1}, {&steady, 1}, {&gain, 1}));
  CHECK(steady == Approx(11));
  CHECK(gain == Approx(2));
}

TEST_CASE("a warm-up finds the state, and later measurements are never read") {
  for (const auto& model : every_kind()) {
    if (model->info().is_static() || model->info().family == "polynomial") continue;
    Experiment whole = random_inputs(model->info(), 60);
    whole.outputs = simulate(*model, whole).outputs;
    Experiment later = whole.slice(20, 60);
    for (std::size_t k = 15; k < later.rows(); ++k) later.outputs(k, 0) = later.outputs(k, 1) = 1e6;
    const Series y = simulate(*model, later, 15).outputs;
    for (std::size_t k = 15; k < later.rows(); ++k) CHECK(y(k, 0) == Approx(whole.outputs(20 + k, 0)).margin(1e-4));
  }
}

TEST_CASE("K steps ahead, the errors are those of the closed form") {
  // The measurements are 1 above the model's steady state, of which a prediction keeps 0.8^K.
  const Dataset data{.outputs = {{"y"}}, .experiments = {{Series(50, 1, 0), Series(50, 1, 6)}}};
  for (const std::size_t delay : {0, 1}) {
    for (const std::size_t horizon : {1, 4}) {
      const auto result = score(first_order(delay), data, {.horizon = horizon}).outputs[0];
      CHECK(result.samples == 50 - horizon);
      CHECK(result.rmse() == Approx(1 - std::pow(0.8, horizon)));
    }
  }
  CHECK(score(first_order(1), data).outputs[0].sse == Approx(50));
}

}  // namespace pf
