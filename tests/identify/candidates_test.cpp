#include <catch2/catch.hpp>
#include <cmath>

#include "identify/diagnostics.hpp"
#include "identify/search.hpp"
#include "identify/search/evidence.hpp"
#include "math/random.hpp"
#include "model/lagged_model.hpp"
#include "model/simulate.hpp"
#include "model/steady_state.hpp"
#include "tests/identify/made_up_plants.hpp"

namespace pf::made_up {
namespace {

Choice train(const Dataset& data, std::initializer_list<Value::Entry> settings, ModelPtr from = nullptr) {
  return train_candidates(Run(), {.data = data, .start = std::move(from)}, read_train_options(Value::table(settings)));
}

}  // namespace

TEST_CASE("a state-space fit of a long record finds the plant from starts on a part of it") {
  const Choice choice = train(record(linear_plant, {.rows = 40'000, .noise = 0.1}),
                              {{"family", "linear"}, {"states", 2}, {"iterations", 0}});
  CHECK(true_error(choice, linear_plant, {}) < 0.01);
}

TEST_CASE("going on from a model keeps its inputs linear, and refuses another scaling") {
  const Dataset data = record(saturating_plant, {});
  const ModelPtr first =
      train(data, {{"family", "state-space"}, {"linear_inputs", true}, {"iterations", 5}, {"starts", 1}})
          .best()
          .fit.model;
  const ModelPtr second = train(data, {{"iterations", 20}, {"validation_fraction", 0}}, first).best().fit.model;
  CHECK(second->definition()["transition"]["weights"].numbers()[2] == 0);  // the first node's, after two states
  CHECK_THROWS_WITH(train(data, {{"scaling", "range"}}, first), Catch::Contains("gives the scaling"));
  CHECK_THROWS_WITH(train(data, {{"family", "linear"}, {"integrators", 1}}), Catch::Contains("needs --states"));
}

TEST_CASE("with linear inputs, the next state is affine in the input") {
  const Choice choice = train(record(saturating_plant, {}),
                              {{"family", "state-space"}, {"linear_inputs", true}, {"starts", 1}, {"iterations", 20}});
  const auto evaluator = choice.best().fit.model->evaluator();
  const auto next = [&](double u) {
    std::vector<double> state(2);
    REQUIRE(evaluator->step(std::vector{0.3, -0.2}, {&u, 1}, state));
    return state[0];
  };
  CHECK(next(1) + next(-1) == Approx(2 * next(0)));
  CHECK(next(1) != Approx(next(0)));
}

TEST_CASE("identify fits coupled outputs far better than a linear model does") {
  const Plant plant = [a = 0.0, b = 0.0](const Series& u, std::size_t k, Span y) mutable {
    y[0] = 0.8 * a + 0.1 * b + 0.2 * std::tanh(2 * before(u, k, 1, 0));
    y[1] = 0.7 * b - 0.2 * a * a + 0.3 * before(u, k, 1, 1);
    a = y[0];
    b = y[1];
  };
  const Trial trial{.inputs = 2, .outputs = 2};
  // A quick search has two or three starts for each output, and finds this plant only by luck.
  CHECK(true_error(search(Run(), {.data = record(plant, trial)}, {}), plant, trial) < 0.05);
  CHECK(true_error(train(record(plant, trial), {{"family", "linear"}}), plant, trial) > 0.1);
}

TEST_CASE("each family learns the plant, also from an output measured every 20th sample") {
  Dataset data = record(saturating_plant, {.rows = 4000, .noise = 0.002});
  const std::string family = GENERATE("narx", "recurrent", "state-space");
  CHECK(true_error(train(data, {{"family", family}, {"hidden", 2}, {"starts", 2}, {"iterations", 60}}),
                   saturating_plant, {}) < 0.01);

  for (std::size_t k = 0; k < data.rows(); ++k) {
    if (k % 20 != 0) data.experiments[0].outputs(k, 0) = missing;
  }
  const auto sparse = [&] { return train(data, {{"family", family}, {"hidden", 2}, {"iterations", 100}}); };
  if (family == "narx") {
    CHECK_THROWS_WITH(sparse(), Catch::Contains("'recurrent'"));
  } else {
    CHECK(true_error(sparse(), saturating_plant, {}) < 0.03);
  }
}

TEST_CASE("a noise-free ARX plant's coefficients come back exactly, and no lag crosses experiments") {
  Dataset data = record(linear_plant, {.rows = 30, .noise = 0});
  data.experiments.push_back(record(linear_plant, {.rows = 200, .noise = 0, .seed = 2}).experiments[0].slice(50, 200));
  const Choice choice = train(data, {{"family", "linear"}, {"scale", "u0=1,y0=1"}, {"offset", "u0=0,y0=0"}});
  const auto& map = dynamic_cast<const LaggedModel&>(*choice.best().fit.model).maps().front();
  CHECK_THAT(std::get<Network>(map.function).weights, Catch::Approx<double>({0.3, 0.1, 1.5, -0.7, 0}).margin(1e-10));
}

TEST_CASE("the lowest validation SSE wins, and BFGS trains too") {
  const Choice choice = train(
      record(saturating_plant, {}),
      {{"family", "linear,recurrent"}, {"hidden", "1,2x2"}, {"optimizer", "bfgs"}, {"starts", 2}, {"iterations", 300}});
  REQUIRE(choice.candidates.size() == 3);
  for (const auto& candidate : choice.candidates) CHECK(choice.best().validation_sse <= candidate.validation_sse);
  CHECK(true_error(choice, saturating_plant, {}) < 0.02);
}

TEST_CASE("training goes on from a model when the plant has changed") {
  const std::string family = GENERATE("recurrent", "state-space");
  const Plant changed = [plant = saturating_plant](const Series& u, std::size_t k, Span y) mutable {
    plant(u, k, y);
    y[0] *= 1.3;
  };
  const Choice first = train(record(saturating_plant, {}), {{"family", family}, {"hidden", 2}, {"iterations", 50}});
  const Choice second = train(record(changed, {.seed = 2}), {{"iterations", 50}}, first.best().fit.model);
  CHECK(second.best().parameters == first.best().parameters);
  CHECK(true_error(first, changed, {}) > 0.1);
  CHECK(true_error(second, changed, {}) < 0.02);
}

TEST_CASE("diagnostics give the true gain and poles, and tell white residuals from missed dynamics") {
  const Dataset data = record(linear_plant, {.rows = 4000});
  const Choice right = train(data, {{"family", "linear"}});
  const Diagnostics good = diagnose(*right.best().fit.model, data, {.warmup = 50});
  CHECK(good.sweeps[0].gains(10, 0) == Approx(2).epsilon(0.01));
  CHECK(good.sweeps[0].radii[10] == Approx(std::sqrt(0.7)).epsilon(0.01));
  CHECK(good.sweeps[0].steps[0].outputs.column(0).back() == Approx(2 * good.sweeps[0].steps[0].size).epsilon(0.03));
  CHECK(good.correlations[0].share_outside() < 0.15);
  CHECK(good.correlations[1].share_outside() < 0.15);
  CHECK(good.warnings.empty());

  const Choice wrong = train(data, {{"family", "linear"}, {"output_lags", 1}, {"input_lags", 1}});
  const Diagnostics poor = diagnose(*wrong.best().fit.model, data, {.warmup = 50});
  CHECK(poor.correlations[0].share_outside() > 0.3);
  CHECK(poor.correlations[1].share_outside() > 0.3);
  CHECK(poor.horizon_rmse(0, 0) < poor.horizon_rmse(2, 0));
}

TEST_CASE("diagnostics warn of a gain that changes sign, and of extrapolation") {
  const Plant plant = [x = 0.0](const Series& u, std::size_t k, Span y) mutable {
    y[0] = x = 0.5 * x + std::pow(before(u, k, 1), 2);
  };
  Dataset data = record(plant, {});
  const Choice choice =
      train(data, {{"family", "polynomial"}, {"output_lags", 1}, {"input_lags", 1}, {"validation_fraction", 0}});
  for (std::size_t k = 0; k < 80; ++k) data.experiments[0].inputs(k, 0) = 2;
  const Diagnostics diagnostics = diagnose(*choice.best().fit.model, data, {});
  CHECK(diagnostics.outside == Approx(0.1));
  CHECK_THAT(join(diagnostics.warnings), Catch::Contains("changes sign") && Catch::Contains("10 % of the rows"));
}

}  // namespace pf::made_up
