#include <fmt/core.h>

#include <catch2/catch.hpp>

#include "core/field_io.hpp"
#include "core/toml.hpp"
#include "model/equations/plant_file.hpp"
#include "model/lagged_model.hpp"
#include "model/score.hpp"
#include "model/simulate.hpp"
#include "train/adaptation.hpp"
#include "train/greybox/equation_problem.hpp"
#include "train/greybox/fit_equations.hpp"
#include "train/greybox/rate_targets.hpp"

using namespace pf;
using Catch::Contains;

namespace {

ModelPtr plant_of(const std::string& text) {
  return parse_plant(parse_toml("sample_time = 0.5\ninputs.u = { min = 0.5, max = 2 }\n" + text, "p.toml"));
}

/// Random steps of the input, from the plant's initial state.
Dataset data_of(const Model& plant, std::size_t rows, double noise = 0, std::uint64_t seed = 1, bool steady = false) {
  Random random(seed);
  Experiment experiment{Series(rows, 1), Series(rows, plant.info().outputs.size())};
  for (std::size_t k = 0; k < rows; ++k) {
    experiment.inputs(k, 0) = k % 8 == 0 || steady ? random.uniform(0.5, 2) : experiment.inputs(k - 1, 0);
  }
  experiment.outputs = (steady ? simulate_steady(plant, experiment.inputs) : simulate(plant, experiment)).outputs;
  for (double& y : experiment.outputs.cells()) y += noise * random.normal();
  return {.outputs = std::vector<Label>(plant.info().outputs.size()), .experiments = {experiment}, .steady = steady};
}

Fit fit(const ModelPtr& model, const Dataset& data, const std::string& settings = "", Criterion criterion = {}) {
  return fit_equations(
      {.run = Run(), .data = {data}, .solver = {.iterations = 100}, .criterion = criterion, .from = model.get()},
      read_fields<EquationOptions>(parse_toml(settings, "s.toml")));
}

double rmse(const Fit& fitted, const Dataset& data) { return score(*fitted.model, data).outputs[0].rmse(); }

/// Only b is measured.
std::string chain(const std::string& k1, const std::string& k2, const std::string& a) {
  return fmt::format(
      "outputs = ['b']\nparameters = {{ k1 = {}, k2 = {} }}\n"
      "states.a = {{ {}, rate = 'u - k1*a^2' }}\nstates.b = {{ initial = 1, rate = 'a - k2*b' }}\n",
      k1, k2, a);
}
const std::string unknown = "{ value = 1, fit = true, min = 0 }";

std::string reactor(const std::string& rate, const char* kind = "rate") {
  return fmt::format("{}\nstates.x = {{ initial = 1, {} = '{}(u - r)' }}", rate, kind,
                     kind[0] == 'n' ? "x + 0.3*" : "");
}
const std::string monod = "let.r = '3*x/(1 + x)'";
const std::string learned = "networks.r = { inputs = ['x'], hidden = 2 }";

}  // namespace

TEST_CASE("parameters and a hidden initial state are recovered") {
  const Dataset data = data_of(*plant_of(chain("0.4", "2.5", "initial = 3")), 100);
  const Fit fitted =
      fit(plant_of(chain("{ value = 0.2, fit = true }", "{ value = 4, fit = true }", "initial = 1, fit = true")), data);
  REQUIRE(fitted.estimates.size() == 3);
  CHECK(fitted.estimates.at(0).value == Approx(0.4).epsilon(1e-6));
  CHECK(fitted.estimates[1].value == Approx(2.5).epsilon(1e-6));
  CHECK(fitted.estimates[2].value == Approx(3).epsilon(1e-6));
  CHECK(fitted.warnings.empty());
  CHECK(fitted.model->info().inputs[0].max == std::ranges::max(data.experiments[0].inputs.cells()));
}

TEST_CASE("standard deviations match the scatter of repeated fits, with unequal noise") {
  const std::string states = "\nstates.a = { rate = 'u - k*a' }\nstates.b = { rate = 'k*a - b' }";
  const auto truth = plant_of("parameters.k = 0.7" + states);
  double squares = 0;
  for (std::uint64_t seed = 1; seed <= 40; ++seed) {
    Dataset data = data_of(*truth, 60, 0.01, seed);
    Random random(100 + seed);
    for (std::size_t k = 0; k < 60; ++k) data.experiments[0].outputs(k, 1) += 0.3 * random.normal();
    const Estimate estimate = fit(plant_of("parameters.k = " + unknown + states), data).estimates.at(0);
    squares += std::pow((estimate.value - 0.7) / estimate.deviation, 2);
  }
  CHECK(std::sqrt(squares / 40) == Approx(1).margin(0.3));
}

TEST_CASE("standard deviations match the scatter under coloured noise, whether or not the fit allows for it") {
  const double pole = GENERATE(0.9, 1.0);
  const bool coloured = GENERATE(false, true);
  CAPTURE(pole, coloured);
  const std::string states = "\nstates.a = { initial = 1, next = 'a + 0.3*(u - k*a)' }";
  const auto truth = plant_of("parameters.k = 0.7" + states);
  constexpr std::uint64_t draws = 30;
  double squares = 0;
  for (std::uint64_t seed = 1; seed <= draws; ++seed) {
    Dataset data = data_of(*truth, 200, 0, seed);
    Random random(100 + seed);
    double noise = 0;
    for (double& y : data.experiments[0].outputs.cells()) y += noise = pole * noise + 0.01 * random.normal();
    const Estimate estimate =
        fit(plant_of("parameters.k = " + unknown + states), data, "", {.coloured = coloured}).estimates.at(0);
    squares += std::pow((estimate.value - 0.7) / estimate.deviation, 2);
  }
  CHECK(std::sqrt(squares / draws) == Approx(1).margin(0.45));  // it is 4 or more if the noise is taken to be white
}

TEST_CASE("many experiments give the same normal equations as one dense Jacobian") {
  const auto model = plant_of(chain(unknown, unknown, "initial = 1"));
  const auto& equations = *as_equations(*model);
  Dataset data = data_of(*plant_of(chain("0.4", "2.5", "initial = 3")), 6);
  data.experiments.resize(25, data.experiments[0]);
  EquationProblem problem(equations, data, Unknowns::of(equations.equations()), {2},
                          {equations.coefficients(), Series(25, 2, 1)});
  if (GENERATE(false, true)) problem.weigh(ErrorWeights({{.ar = {0.6}, .ma = {0.3}, .drifts = true}}));
  NormalEquations blocks, dense;
  const Vector at = problem.start();
  problem.linearise(at, Derivatives::normal_equations, blocks);
  REQUIRE(problem.linearise_by_qr(at, dense));
  REQUIRE(blocks.locals.size() == 25);
  CHECK((blocks.gradient - dense.gradient).norm() < 1e-9);
  CHECK((blocks.locals[24].by_shared - dense.hessian.bottomLeftCorner(2, 2)).norm() < 1e-9);
  for (const Index i : {0, 1, 50}) {
    const Vector step = 1e-4 * Vector::Unit(at.size(), i);
    CHECK(2 * dense.gradient[i] == Approx((problem.sse(at + step) - problem.sse(at - step)) / 2e-4).epsilon(1e-5));
  }
}

TEST_CASE("warnings name what the data cannot fix") {
  const Dataset data = data_of(*plant_of("states.x = { rate = '2*u - 0.5*x' }"), 80, 0.01);
  const Fit fitted = fit(plant_of(fmt::format("parameters = {{ a = {0}, b = {0}, c = {0}, idle = {0} }}\n"
                                              "states.x = {{ rate = 'a*b*u - c*x' }}",
                                              unknown)),
                         data);
  CHECK_THAT(join(fitted.warnings), Contains("tell these apart: a, b.") && Contains("idle has no effect"));
  CHECK(std::isinf(fitted.estimates.at(0).deviation));
  CHECK(fitted.estimates[2].value == Approx(0.5).margin(4 * fitted.estimates[2].deviation));

  const Fit bounded =
      fit(plant_of("parameters.c = { value = 1, fit = true, min = 0.8 }\nstates.x = { rate = '2*u - c*x' }"), data);
  CHECK(bounded.estimates.at(0).value == 0.8);
  CHECK_THAT(join(bounded.warnings), Contains("c ended at its bound"));
  CHECK_THROWS_WITH(fit(plant_of("states.x = { rate = '-x' }"), data), Contains("nothing to fit"));
}

TEST_CASE("a start that diverges, or is out of phase, still ends at the truth") {
  const std::string runaway = "\nstates.x = { initial = 0.5, rate = 'k*x^2 - 2*x + 0.5*u' }";
  const Dataset data = data_of(*plant_of("parameters.k = 0.8" + runaway), 200);
  const auto start = plant_of("parameters.k = { value = 1.6, fit = true }" + runaway);
  REQUIRE(std::isinf(score(*start, data).outputs[0].sse));
  CHECK(fit(start, data).estimates.at(0).value == Approx(0.8).epsilon(1e-6));

  const std::string spring =
      "\noutputs = ['x']\nstates.x = { initial = 3, rate = 'v' }\nstates.v = { rate = 'u - k*x' }";
  CHECK(fit(plant_of("parameters.k = " + unknown + spring), data_of(*plant_of("parameters.k = 2.2" + spring), 300))
            .estimates.at(0)
            .value == Approx(2.2).epsilon(1e-6));
}

TEST_CASE("rate targets invert the discretised balance") {
  const Dataset data = data_of(*plant_of(reactor(monod)), 20);
  const auto model = plant_of(reactor(learned));
  const auto found = find_rate_targets(*as_equations(*model), data, {as_equations(*model)->equations().networks.data()},
                                       std::vector{1.0});
  const auto& [u, x] = data.experiments[0];
  REQUIRE(found.rows == 19);
  for (std::size_t k = 1; k < 20; ++k)
    CHECK(found.targets[k - 1] == Approx(u(k - 1, 0) - (x(k, 0) - x(k - 1, 0)) / 0.5));
}

TEST_CASE("a network learns a rate, in continuous and discrete time and from steady states") {
  for (const char* kind : {"rate", "next"}) {
    for (const bool steady : {false, true}) {
      INFO(kind << (steady ? ", steady" : ""));
      const auto truth = plant_of(reactor(monod, kind));
      const Dataset data = data_of(*truth, 200, 0, 1, steady), test = data_of(*truth, 100, 0, 2, steady);
      const auto model = plant_of(reactor(learned, kind));
      CHECK(rmse(fit(model, data), test) < 0.004);
      CHECK(rmse(fit(model, data, "fit_to = 'rates'"), test) < 0.06);
    }
  }
}

TEST_CASE("a network corrects an output, and stays non-negative on request") {
  const std::string lag = "outputs = ['y']\nstates.x = { initial = 1, rate = 'u - x' }\n";
  const auto truth = plant_of(lag + "let.y = 'x + 0.5*max(x - 1, -0.2)^3'");
  const Dataset data = data_of(*truth, 200);
  CHECK(rmse(fit(plant_of(lag + "let.y = 'x + r'\n" + learned), data), data_of(*truth, 100, 0, 2)) < 0.005);

  const Fit fitted =
      fit(plant_of(lag + "let.y = 'x + r'\nnetworks.r = { inputs = ['x'], hidden = 2, non_negative = true }"), data);
  CHECK(rmse(fitted, data) < 0.01);
  const auto term = with_outputs(*fitted.model, "r");
  for (const double x : {-50.0, 0.6, 50.0}) CHECK(term->with_values({{"x", x}})->info().outputs[0].nominal >= 0);
}

TEST_CASE("adaptation finds a wrong parameter through a hidden state") {
  const auto plant = plant_of(chain("0.8", "2.5", "initial = 1"));
  const auto [inputs, outputs] = data_of(*plant, 400, 0.002).experiments[0];
  const auto adapter = make_adapter(plant_of(chain("0.4", "2.5", "initial = 1")),
                                    read_adaptation(parse_toml("parameters = 'k1'\nforgetting = 0.95", "")));
  for (std::size_t k = 1; k < 400; ++k) adapter->observe(inputs.row(k - 1), outputs.row(k));
  CHECK(as_equations(*adapter->model())->coefficients()[0] == Approx(0.8).epsilon(0.01));
}

TEST_CASE("adaptation without forgetting is recursive least squares, and rest does not wind it up") {
  const auto [inputs, outputs] = data_of(*plant_of("states.x = { next = '0.6*x + 2*u + 1' }"), 200).experiments[0];
  const auto model = std::make_shared<LaggedModel>(
      ModelInfo{.family = "linear", .inputs = {{"u"}}, .outputs = {{"x"}}},
      std::vector<OutputMap>{{{{true, 0, 1}, {false, 0, 1}}, Network{{.inputs = 2}, {0, 0, 0}}}});
  for (const char* settings : {"forgetting = 1\ngain = 1e6", "forgetting = 0.9\ngain = 100"}) {
    const auto adapter = make_adapter(model, read_adaptation(parse_toml(settings, "")));
    for (std::size_t k = 1; k < 200; ++k) adapter->observe(inputs.row(k - 1), outputs.row(k));
    adapter->observe(std::vector{1.0}, std::vector{missing});
    for (int k = 0; k < 10'000; ++k) adapter->observe(std::vector{1.0}, std::vector{7.5});
    const auto adapted = adapter->model();
    CHECK_THAT(std::get<Network>(static_cast<const LaggedModel&>(*adapted).maps()[0].function).weights,
               Catch::Approx(std::vector{0.6, 2.0, 1.0}).margin(1e-4));
  }
}
