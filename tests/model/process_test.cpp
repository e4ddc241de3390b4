#include <catch2/catch.hpp>
#include <cmath>
#include <functional>

#include "model/merge.hpp"
#include "model/process_model.hpp"
#include "model/simulate.hpp"
#include "tests/support/derivative_check.hpp"

namespace pf {
namespace {

ModelInfo signals(std::size_t inputs, std::size_t outputs) {
  ModelInfo info{.family = "block", .inputs = std::vector<Signal>(inputs), .outputs = std::vector<Signal>(outputs)};
  for (std::size_t i = 0; i < inputs; ++i) info.inputs[i].name = "u" + std::to_string(i);
  for (std::size_t i = 0; i < outputs; ++i) info.outputs[i].name = "y" + std::to_string(i);
  return info;
}

/// From the operating point on.
Experiment random_inputs(std::size_t inputs, std::size_t outputs) {
  Random random(1);
  Experiment experiment{Series(60, inputs), Series(60, outputs, missing)};
  for (double& value : experiment.inputs.cells().subspan(inputs)) value = random.normal();
  return experiment;
}

const StaticCurve bend{0.4, {{0.8, 2, 0.3}, {-0.2, 5, -0.5}}};

std::vector<ProcessOutput> mixed_outputs() {
  return {{.channels = {{0, bend, {1.5, -2, 5, 4, 2.3}}, {1, {}, {0.7, 1.5, 3, 0, 4}}}, .curve = bend, .bias = 0.2},
          {.channels = {{0, {}, {0.1, 0, 2, 0, 0.6, true}}, {1, bend, {-0.3, 0, 0, 0, 1, true}}}, .ramp = 0.05},
          {.channels = {{1, {}, {.gain = 2}}}},
          {.bias = 1}};
}

}  // namespace

TEST_CASE("a sampled transfer function has the step response of the continuous one") {
  using Step = std::function<double(double)>;
  const double damped = std::sqrt(1 - 0.09);
  const auto [function, step] = GENERATE_COPY(table<TransferFunction, Step>(
      {{{2, 0, 8, 0, 2.4}, [](double t) { return 2 * (1 - std::exp(-t / 8)); }},
       {{2, 6, 8, 0, 3}, [](double t) { return 2 - 1.25 * std::exp(-t / 8); }},
       {{1, -3, 7, 10, 0.5}, [](double t) { return 1 - (8 * std::exp(-t / 5) - 5 * std::exp(-t / 2)) / 3; }},
       {{1, 0, 6, 9, 0}, [](double t) { return 1 - (1 + t / 3) * std::exp(-t / 3); }},
       {{1, 0, 100.001, 0.1, 1.7},
        [](double t) { return 1 - (100 * std::exp(-t / 100) - 0.001 * std::exp(-1000 * t)) / 99.999; }},
       {{1, 0, 2.4, 16, 1.2},
        [=](double t) { return 1 - std::exp(-0.075 * t) * std::sin(damped * t / 4 + std::acos(0.3)) / damped; }},
       {{0.5, 0, 0, 0, 2.5, true}, [](double t) { return 0.5 * t; }},
       {{0.5, 0, 4, 0, 1.25, true}, [](double t) { return 0.5 * (t - 4 * (1 - std::exp(-t / 4))); }},
       {{3, 0, 0, 0, 2}, [](double) { return 3.0; }}}));
  std::vector<double> input(40, 1), output(40);
  input[0] = 0;
  SampledFunction(function).add_response(input, output);
  for (std::size_t k = 0; k < output.size(); ++k) {
    const double time = static_cast<double>(k) - 1 - function.dead_time;
    CHECK(output[k] == Approx(time < 0 ? 0 : step(time)).margin(1e-12));
  }
}

TEST_CASE("transfer functions are spelled in the units of the data") {
  ModelInfo info = signals(2, 1);
  info.sample_time = 10;
  info.outputs[0].scale = 4;
  info.inputs[0].scale = 2;
  const auto text = [&](const TransferFunction& function) {
    return ProcessModel(info, {{.channels = {{0, {}, function}}}}).transfer_function_text(0, 0);
  };
  CHECK(text({1, 0, 8, 0, 2}) == "2*exp(-20*s)/(80*s + 1)");
  CHECK(text({1, -3, 7, 10}) == "2*(-30*s + 1)/((50*s + 1)*(20*s + 1))");
  CHECK(text({1, 0, 2, 4}) == "2/(400*s^2 + 20*s + 1)");
  CHECK(text({1, 0, 3, 0, 0, true}) == "0.2/(s*(30*s + 1))");
  CHECK(ProcessModel(info, {{}}).transfer_function_text(0, 1) == "0");
}

TEST_CASE("a block model simulates as its curves and transfer functions say, and opens again") {
  const auto outputs = mixed_outputs();
  const ProcessModel model(signals(2, outputs.size()), outputs);
  const Experiment experiment = random_inputs(2, outputs.size());
  const Series simulated = simulate(*read_process_model(model.info(), model.definition()), experiment).outputs;
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    std::vector<double> sum(experiment.rows());
    for (const auto& [input, curve, response] : outputs[i].channels) {
      auto values = experiment.inputs.column(input);
      std::ranges::transform(values, values.begin(), curve);
      SampledFunction(response).add_response(values, sum);
    }
    for (std::size_t k = 0; k < sum.size(); ++k) {
      // An integrator starts at the output's nominal value.
      const double ramp = outputs[i].integrates() ? outputs[i].ramp * static_cast<double>(k) - sum[0] : 0;
      CHECK(simulated(k, i) == Approx(outputs[i].bias + outputs[i].curve(sum[k] + ramp)).margin(1e-12));
    }
  }
  CHECK(model.info().feedthrough);
  test::check_derivatives(model, 1e-4);  // The steep nodes leave central differences an error of 1e-5.

  const ProcessModel improper(signals(1, 1), {{.channels = {{0, {}, {.gain = 1, .lead = 2, .dead_time = 1}}}}});
  CHECK_THROWS_WITH(read_process_model(improper.info(), improper.definition()), Catch::Contains("needs a first lag"));
}

TEST_CASE("merged models give the weighted sum of their parts, without the states that no output needs") {
  const ProcessModel first(signals(2, 4), mixed_outputs());
  Random random(3);
  Network network = random_network({.inputs = 4, .hidden = {3}, .bypass = true}, random);
  const std::size_t lag = GENERATE(0, 2);
  const LaggedModel second(signals(2, 1), {{{{true, 0, 1}, {true, 0, 2}, {false, 0, lag}, {false, 1, 3}}, network}});
  const StateSpace system =
      merge({{first.system(), {{0, 0.25}, {1, 1}, {0, 0}, {0, 0}}}, {as_state_space(second), {{0, 0.75}}}}, 2);
  const Series merged = simulate(StateSpaceModel(signals(2, 2), system), random_inputs(2, 2)).outputs;
  const Series a = simulate(first, random_inputs(2, 4)).outputs;
  const Series b = simulate(second, random_inputs(2, 1)).outputs;
  for (std::size_t k = 0; k < merged.rows(); ++k) {
    CHECK(merged(k, 0) == Approx(0.25 * a(k, 0) + 0.75 * b(k, 0)).margin(1e-12));
    CHECK(merged(k, 1) == Approx(a(k, 1)).margin(1e-12));
  }
  CHECK(count_integrators(system) == 1);
  CHECK(merge({{first.system(), {{0, 0}, {0, 1}, {0, 0}, {0, 0}}}}, 1).order() == 2);
}

}  // namespace pf
