#include <catch2/catch.hpp>
#include <cmath>

#include "core/error.hpp"
#include "data/excitation.hpp"
#include "identify/diagnostics.hpp"
#include "identify/gain_change.hpp"
#include "identify/search.hpp"
#include "identify/search/consensus.hpp"
#include "identify/search/evidence.hpp"
#include "identify/search/plausibility.hpp"
#include "identify/search/repetition.hpp"
#include "math/random.hpp"
#include "model/lagged_model.hpp"
#include "model/process_model.hpp"
#include "model/simulate.hpp"
#include "model/steady_state.hpp"
#include "tests/identify/made_up_plants.hpp"

namespace pf::made_up {
namespace {

Choice identify(const Plant& plant, const Trial& trial) {
  return search(Run(), {.data = record(plant, trial)}, {.effort = Effort::quick});
}

}  // namespace

TEST_CASE("identify returns the process model of a linear plant, drops an idle input, and tries no network") {
  const Trial trial{.noise = 0.1, .inputs = 2, .seed = GENERATE(1U, 2U, 3U)};
  const Choice choice = identify(linear_plant, trial);
  const auto& model = dynamic_cast<const ProcessModel&>(*choice.best().fit.model);
  CHECK(model.info().family == "process");
  CHECK(model.transfer_function_text(0, 1) == "0");
  CHECK_THAT(join(choice.notes), Catch::Contains("none was tried"));
  CHECK(true_error(choice, linear_plant, trial) < 0.03);
}

TEST_CASE("identify goes up to a linear model for two resonances") {
  const Plant plant = [first = linear_plant, a = 0.0, b = 0.0](const Series& u, std::size_t k, Span y) mutable {
    first(u, k, y);
    b = std::exchange(a, 0.6 * a - 0.85 * b + 0.6 * before(u, k, 1));
    y[0] += a;
  };
  const Choice choice = identify(plant, {});
  CHECK(choice.best().fit.model->info().family == "linear");
  CHECK(true_error(choice, plant, {}) < 0.02);
}

TEST_CASE("identify finds a curved valve as a block model, and leaves out spikes") {
  Dataset data = record(saturating_plant, {});
  for (const std::size_t row : {99, 350, 612}) data.experiments[0].outputs(row, 0) += 0.25;
  const Choice choice = search(Run(), {.data = data}, {.effort = Effort::quick});
  CHECK(choice.best().fit.model->info().family == "block");
  CHECK_THAT(join(choice.notes), Catch::Contains("rows 100, 351, 613."));
  CHECK(true_error(choice, saturating_plant, {}) < 0.005);
}

TEST_CASE("identify finds a plant that is tested about its optimum") {
  const Plant plant = [x = 0.0](const Series& u, std::size_t k, Span y) mutable {
    y[0] = x = 0.85 * x - 0.15 * std::pow(before(u, k, 3), 2);
  };
  const Choice choice = identify(plant, {.rows = 500, .seed = GENERATE(1U, 2U, 3U)});
  CHECK(choice.best().fit.model->info().family == "block");
  CHECK(true_error(choice, plant, {}) < 0.015);
}

TEST_CASE("identify does not take a controller's answer within the sample for the plant's") {
  Dataset data = record(linear_plant, {.rows = 600});
  auto& [u, y] = data.experiments.front();
  Random random(2);
  double x = 0;
  for (std::size_t k = 0; k < data.rows(); ++k) {
    const double set_point = k / 75 % 2 == 0 ? 1 : -1;
    y(k, 0) = x + 0.1 * random.normal();
    u(k, 0) = 1.5 * (set_point - y(k, 0));
    x = 0.9 * x + 0.2 * u(k, 0);
  }
  REQUIRE(coupling_of(data, 0) == Coupling::feedback);
  const Choice choice = search(Run(), {.data = data}, {.effort = Effort::quick});
  CHECK(choice.doubts.empty());
  const auto& model = dynamic_cast<const ProcessModel&>(*choice.best().fit.model);
  const ModelInfo& info = model.info();
  CHECK_FALSE(model.outputs()[0].is_direct());
  CHECK(model.outputs()[0].channels.at(0).response.gain * info.outputs[0].scale / info.inputs[0].scale ==
        Approx(2).epsilon(0.05));
}

TEST_CASE("identify does not take an output that answers within the sample for a controller") {
  Dataset data = record(linear_plant, {.rows = 500});
  auto& [u, y] = data.experiments.front();
  const double pole = GENERATE(0.4, 0.9);
  Random random(3);
  double x = 0;
  for (std::size_t k = 0; k < data.rows(); ++k) {
    u(k, 0) = pole * before(u, k, 1) + random.normal();
    y(k, 0) = x + 0.5 * u(k, 0) + 0.05 * random.normal();
    x = 0.8 * x + 0.2 * u(k, 0);
  }
  REQUIRE(coupling_of(data, 0) == Coupling::feedthrough);
  const ModelPtr model = search(Run(), {.data = data}, {.effort = Effort::quick}).best().fit.model;
  const Series step =
      simulate(*model, {Series(60, 1, model->info().inputs[0].nominal + 1), Series(60, 1, missing)}).outputs;
  CHECK(step(0, 0) - model->info().outputs[0].nominal == Approx(0.5).epsilon(0.03));
  CHECK(step(59, 0) - model->info().outputs[0].nominal == Approx(1.5).epsilon(0.03));
}

TEST_CASE("identify doubts a record under feedback whose set point never moved") {
  Dataset data = record(linear_plant, {.rows = 600});
  auto& [u, y] = data.experiments.front();
  Random random(2);
  double x = 0, load = 0, integral = 0;
  for (std::size_t k = 0; k < data.rows(); ++k) {
    load = 0.9 * load + 0.05 * random.normal();
    y(k, 0) = x + load + 0.1 * random.normal();
    integral += y(k, 0) / 5;
    u(k, 0) = -0.5 * (y(k, 0) + integral) + 0.005 * random.normal();
    x = 0.9 * x + 0.2 * u(k, 0);
  }
  REQUIRE(coupling_of(data, 0) == Coupling::unclear);
  const Choice choice = search(Run(), {.data = data}, {.effort = Effort::quick});
  CHECK_THAT(join(choice.doubts), Catch::Contains("u0 was taken to be under feedback"));
}

TEST_CASE("the row and the size of a changed gain are found") {
  const Dataset data = record(linear_plant, {.rows = 600, .noise = 0});
  const Residuals response{data.experiments[0].outputs.column(0)};
  const double later = GENERATE(1.0, 1.6);
  Residuals residuals = response;
  Random random(4);
  for (std::size_t k = 0; k < data.rows(); ++k)
    residuals[0][k] = (k < 180 ? 0 : later - 1) * response[0][k] + 0.1 * random.normal();
  const GainChange change = likeliest_change(response, residuals, {});
  CHECK(change.exceeds(1.1, 4) == (later > 1));
  CHECK(change.before == Approx(1).margin(0.03));
  CHECK(change.after == Approx(later).margin(0.03));
  if (later > 1) CHECK(change.row == Approx(180).margin(10));
}

TEST_CASE("identify doubts a curve that a changed gain explains better, and no true one") {
  const bool changes = GENERATE(true, false);
  Dataset data = record(linear_plant, {.rows = 400});
  auto& [u, y] = data.experiments.front();
  Random random(5);
  double x = 0, level = 0;
  for (std::size_t k = 0; k < data.rows(); ++k) {
    // The first part of the test is run at low levels, and the second at high ones.
    if (k % 30 == 0) level = (k < 240 ? -1 : 1) * random.uniform();
    u(k, 0) = k < 10 ? 0 : level;
    // One step of each part is on the other side, which tells the two plants apart.
    if (k / 30 == 4 || k / 30 == 11) u(k, 0) *= -0.3;
    y(k, 0) = x + 0.03 * random.normal();
    x = 0.88 * x + 0.12 * u(k, 0) * (changes ? (k < 240 ? 1 : 1.8) : std::exp(0.6 * u(k, 0)));
  }
  const Choice choice = search(Run(), {.data = data}, {.effort = Effort::quick});
  REQUIRE(choice.best().family != "process");
  CHECK((join(choice.doubts).find("a linear plant that changed") != std::string::npos) == changes);
}

TEST_CASE("a short record shows that a tank's speed depends on its level") {
  const Plant tank = [level = 1.0](const Series& u, std::size_t k, Span y) mutable {
    y[0] = level;
    level += 0.15 * (1 + 0.6 * u(k, 0) - std::sqrt(level));
  };
  const Trial trial{.rows = 400, .noise = 0.03, .seed = GENERATE(1U, 2U)};
  const Choice choice = identify(tank, trial);
  CHECK(choice.best().family == "state-space");
  CHECK(choice.best().parameters < 30);
  CHECK(true_error(choice, tank, trial) < 0.015);
}

TEST_CASE("a consensus is not spoiled by a run that diverges, and has no first rows") {
  std::vector<Series> runs;
  for (const double value : {1.0, 2.0, 4.0, missing}) runs.emplace_back(3, 1, value);
  const Series consensus = searching::consensus_of(runs, 1);
  CHECK(std::isnan(consensus(0, 0)));
  CHECK(consensus(2, 0) == 3);
  ModelInfo signals;
  signals.outputs.emplace_back().scale = 2;
  CHECK(searching::disagreement(runs[0], consensus, signals) == Approx(2.0 / 3));
  CHECK(std::isinf(searching::disagreement(runs[3], consensus, signals)));
}

TEST_CASE("identify finds a network on a long record, and with a validation set") {
  const Plant plant = [x = 0.0](const Series& u, std::size_t k, Span y) mutable {
    y[0] = x += 0.3 * (before(u, k, 1) - x * (0.3 + x * x));
  };
  const bool is_long = GENERATE(true, false);
  TrainingJob job{.data = record(plant, {.rows = is_long ? 21'000U : 800U})};
  if (!is_long) job.validation = record(plant, {.seed = 2});
  const Choice choice = search(Run(), job, {.effort = Effort::quick});
  CHECK(choice.best().fit.model->info().family == "state-space");
  CHECK(choice.held_out.size() == (is_long ? 1 : 0));
  CHECK_THAT(join(choice.notes), Catch::Contains(is_long ? "held-out end" : "on the validation data"));
  CHECK(true_error(choice, plant, {}) < (is_long ? 0.004 : 0.015));
}

TEST_CASE("a repeated cycle is recognised, and random steps or a flat tail are not taken for one") {
  Dataset data = record(linear_plant, {.rows = 2000});
  const ModelInfo signals = describe_signals(data, {});
  Series& u = data.experiments[0].inputs;
  CHECK_FALSE(searching::inputs_repeat(data, signals));
  for (std::size_t k = 450; k < u.rows(); ++k) u(k, 0) = u(k - 450, 0) + 0.01;
  CHECK(searching::inputs_repeat(data, signals));
  for (std::size_t k = 1000; k < u.rows(); ++k) u(k, 0) = 0;
  CHECK_FALSE(searching::inputs_repeat(data, signals));
}

TEST_CASE("a model that oscillates or runs away just beyond its range is not plausible") {
  const ModelInfo signals = describe_signals(record(linear_plant, {}));
  const ProcessModel simple(signals, {{.channels = {{0, {}, {.gain = 1, .lag = 3}}}}});
  // A lag with this pole, and a steep node that lifts the output beyond an input of `edge`.
  const auto plausible = [&](double pole, double jump, double edge) {
    const double at = signals.inputs[0].scaled(edge);
    const Network network{{.inputs = 2, .hidden = {1}, .bypass = true}, {0, 200, -200 * at, jump, pole, 0.3, jump}};
    return searching::is_plausible(LaggedModel(signals, {{{{true, 0, 1}, {false, 0, 1}}, network}}), simple);
  };
  CHECK(plausible(0.7, 0, 0));
  CHECK_FALSE(plausible(-1, 0, 0));
  CHECK_FALSE(plausible(1.02, 0, 0));
  CHECK_FALSE(plausible(0.7, 10, 1.1));
  CHECK(plausible(0.7, 10, 1.5));

  const Experiment inputs = record(linear_plant, {.seed = 2}).experiments.front();
  const auto keeps_range = [&](double bias) {
    const ProcessModel model(signals, {{.channels = simple.outputs()[0].channels, .bias = bias}});
    return searching::keeps_its_range(signals, simulate(model, inputs).outputs, simulate(simple, inputs).outputs);
  };
  CHECK(keeps_range(0.2));
  CHECK_FALSE(keeps_range(5));
}

TEST_CASE("identify finds the curvature of a plant with many outputs") {
  const Plant plant = [x = std::vector<double>(6)](const Series& u, std::size_t k, Span y) mutable {
    for (std::size_t i = 0; i < x.size(); ++i)
      y[i] = 0.7 * x[i] + 0.1 * x[(i + 1) % 6] + 0.2 * std::tanh(3 * before(u, k, 1, i));
    x.assign(y.begin(), y.end());
  };
  const Trial trial{.rows = 1500, .noise = 0.005, .inputs = 6, .outputs = 6};
  CHECK(true_error(identify(plant, trial), plant, trial) < 0.02);
}

TEST_CASE("identify finds a long dead time") {
  const Plant plant = [x = 0.0](const Series& u, std::size_t k, Span y) mutable {
    y[0] = x = 0.9 * x + 0.1 * std::tanh(2 * before(u, k, 37));
  };
  const Choice choice = identify(plant, {.rows = 1500});
  CHECK(dynamic_cast<const ProcessModel&>(*choice.best().fit.model).outputs()[0].channels.at(0).response.dead_time ==
        Approx(36).margin(0.1));
  CHECK(true_error(choice, plant, {}) < 0.015);
}

TEST_CASE("identify follows an integrating plant through a whole free run") {
  const Plant plant = [flow = 0.0, level = 0.0](const Series& u, std::size_t k, Span y) mutable {
    flow = 0.7 * flow + 0.3 * before(u, k, 1);
    y[0] = level += 0.05 * flow;
  };
  CHECK(true_error(identify(plant, {.rows = 1500}), plant, {.rows = 1500}) < 0.03);
}

TEST_CASE("identify sees through noise of half the signal's size") {
  CHECK(true_error(identify(saturating_plant, {.rows = 3000, .noise = 0.3}), saturating_plant, {}) < 0.06);
}

TEST_CASE("held-out rows are scored once and never trained on") {
  const Dataset data = record(linear_plant, {.rows = 100});
  const auto [training, validation] = hold_out(data, tail_ranges(data, 0.2), 5);
  CHECK(training.rows() == 80);
  CHECK(validation.experiments.at(0).outputs.column(0) == data.experiments[0].slice(75, 100).outputs.column(0));
  const auto [kept, spread] = hold_out_evenly(data, 0.2);
  CHECK(kept.rows() + spread.rows() == 100);
  CHECK(spread.rows() == Approx(20).margin(1));
}

TEST_CASE("the simpler model wins within noise, and only there") {
  const auto blocks = [](double level, std::uint64_t seed) {
    Random random(seed);
    std::vector<double> errors(24);
    for (double& error : errors) error = level * std::exp(0.2 * random.normal());
    return errors;
  };
  const auto errors = [&](double whitened, double free_run, std::uint64_t seed) {
    return searching::HeldOutErrors{blocks(whitened, seed), blocks(free_run, seed + 10)};
  };
  const auto simple = errors(1, 1, 1);
  auto lucky = errors(1, 1, 3);
  lucky.free_run[0] /= 10;
  lucky.free_run[1] /= 10;
  CHECK_FALSE(searching::beats(lucky, simple, {}));
  CHECK(searching::beats(errors(0.7, 0.7, 2), simple, {}));
  // A better free run with worse predictions is the mark of bias under feedback.
  CHECK(searching::beats(errors(1.5, 0.1, 2), simple, {}));
  CHECK_FALSE(searching::beats(errors(1.5, 0.1, 2), simple, {.feedback = true}));
  // A model without a free run can only be right under feedback.
  CHECK(searching::beats(errors(0.5, infinity, 2), simple, {.feedback = true}));
  CHECK_FALSE(searching::beats(errors(0.5, infinity, 2), simple, {}));
}

}  // namespace pf::made_up
