#include <catch2/catch.hpp>
#include <cmath>

#include "core/toml.hpp"
#include "model/equations/equation_model.hpp"
#include "model/equations/plant_file.hpp"
#include "model/staged_evaluator.hpp"

namespace pf {
namespace {

constexpr double tolerance = 1e-6;

ModelPtr plant_from(const std::string& toml) {
  return parse_plant(
      parse_toml("sample_time = 1\ninputs = { u = { nominal = 1, min = 0, max = 2 } }\n" + toml, "plant.toml"));
}

struct Step {
  std::vector<double> x, next, by_state, by_input;
  double u = 0;
};

/// Predicts under one input, as a controller does.
class Horizon {
 public:
  explicit Horizon(ModelPtr model)
      : model_(std::move(model)),
        evaluator_(as_equations(*model_)->horizon_evaluator(tolerance)),
        staged_(dynamic_cast<StagedEvaluator&>(*evaluator_)) {}

  /// It ends where the model fails.
  std::vector<Step> predict(std::vector<double> x, const std::vector<double>& inputs) {
    const bool is_foreseen = foresee(x, inputs);
    foreseen += is_foreseen ? 1 : 0;
    std::vector<Step> steps;
    for (std::size_t p = 0; p < inputs.size(); ++p) {
      Step step{x, x, std::vector<double>(x.size() * x.size()), x, inputs[p]};
      const Jacobians jacobians{step.by_state, step.by_input};
      if (!(is_foreseen ? staged_.step_stage(p, x, {&step.u, 1}, step.next, jacobians)
                        : staged_.step(x, {&step.u, 1}, step.next, jacobians)))
        break;
      x = step.next;
      steps.push_back(step);
    }
    return steps;
  }

  std::size_t foreseen = 0, rounds = 0;

 private:
  bool foresee(const std::vector<double>& start, const std::vector<double>& inputs) {
    for (std::size_t round = 0;; ++round, ++rounds) {
      std::vector<double> x = start, next = start;
      for (std::size_t p = 0; p < inputs.size(); ++p, x = next) {
        if (!staged_.foresee(p, x, {&inputs[p], 1}, next)) return false;
      }
      if (!staged_.sweep(round)) return true;
    }
  }

  ModelPtr model_;
  std::unique_ptr<Evaluator> evaluator_;
  StagedEvaluator& staged_;
};

/// Moves the plan on by a sample, and changes all of it a little, or now and then a lot.
void change_plan(std::vector<double>& inputs, Random& random) {
  std::rotate(inputs.begin(), inputs.begin() + 1, inputs.end());
  const double size = random.uniform() < 0.2 ? 1 : 0.01;
  for (double& u : inputs) u = std::clamp(u + size * random.uniform(-1, 1), 0.1, 2.0);
}

TEST_CASE("stages in lanes follow the logistic equation's closed form, with its derivatives") {
  // A state far below its scale escapes the control of errors, but must not pass for one that has not moved.
  const double size = GENERATE(1.0, 1e-9), allowed = size == 1 ? 2 * tolerance : 1e-3;
  const double allowed_slope = size == 1 ? 200 * tolerance : 1e-2;
  const auto plant = plant_from("parameters = { K = 1 }\nstates.x = { initial = 1, scale = 1, rate = 'u*x - x^2/K' }")
                         ->with_values({{"K", size}, {"x", size}});
  Horizon horizon(plant);
  Random random(1);
  std::vector<double> inputs(GENERATE(1, 8, 21), 1), x{0.2 * size};
  for (int k = 0; k < 50; ++k) {
    change_plan(inputs, random);
    const auto steps = horizon.predict(x, inputs);
    REQUIRE(steps.size() == inputs.size());
    for (const Step& step : steps) {
      const double u = step.u, start = step.x[0] / size, growth = std::exp(u), below = u + start * (growth - 1);
      const double next = u * start * growth / below;
      CHECK(step.next[0] / size == Approx(next).margin(allowed));
      CHECK(step.by_state[0] == Approx(u * u * growth / (below * below)).margin(allowed_slope));
      CHECK(step.by_input[0] / size == Approx(next * (1 / u + 1 - (1 + start * growth) / below)).margin(allowed_slope));
    }
    x = steps.front().next;
  }
  if (size != 1) return;
  CHECK(horizon.foreseen > (inputs.size() > 8 ? 45 : 25));  // A short horizon does not always pay.
  CHECK(horizon.rounds < 3 * horizon.foreseen);
}

TEST_CASE("equal steps stay stable where a plant at rest grows stiff") {
  // y rests at 0, so only its sensitivity can show that a step is too long.
  Horizon horizon(plant_from("states = { a = { initial = 0.1, rate = 'u' }, y = { initial = 0, rate = '-a*y' } }"));
  for (const double a : {0.1, 0.2, 1.0, 5.0, 6.0, 20.0, 300.0, 301.0, 5.0, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1}) {
    const auto steps = horizon.predict({a, 0}, std::vector(10, 0.5));
    REQUIRE(steps.size() == 10);
    for (const Step& step : steps)
      CHECK(step.by_state[3] == Approx(std::exp(-step.x[0] - 0.25)).margin(200 * tolerance));
  }
  CHECK(horizon.foreseen > 8);
}

TEST_CASE("stages with kinks, branches and functions agree with a tight integration") {
  const std::string states = GENERATE(
      "h = { initial = 0.3, rate = 'max(u - 1, 0) - 0.4*sqrt(max(h, 0))' }",
      "h = { initial = 0.5, rate = 'u - 0.8*h - 3*max(h - 1, 0)' }",
      "h = { initial = 0.5, rate = 'u - 1 - 0.3*h + if(h > 5, sqrt(h - 5), 0)' }",
      "a = { initial = 1, rate = 'b' }, b = { initial = 0, rate = 'tanh(u) - sin(a) - 0.1*b*abs(b)' }",
      "c = { initial = 0.5, rate = '1 - c - c*exp(3 - 3/T)' }, T = { initial = 1, rate = 'u - T + c*exp(3 - 3/T)/3' }");
  CAPTURE(states);
  const auto plant = plant_from("states = { " + states + " }");
  const auto exact = plant_from("tolerance = 1e-12\nstates = { " + states + " }");
  const auto reference = exact->evaluator();
  Horizon horizon(plant);
  Random random(2);
  std::vector<double> inputs(12, 1), x = plant->initial_state(), next = x;
  for (int k = 0; k < 60; ++k) {
    change_plan(inputs, random);
    const auto steps = horizon.predict(x, inputs);
    REQUIRE(steps.size() == inputs.size());
    for (const Step& step : steps) {
      REQUIRE(reference->step(step.x, {&step.u, 1}, next));
      // No estimate of the error is sharp at a kink.
      for (std::size_t i = 0; i < x.size(); ++i) CHECK(step.next[i] == Approx(next[i]).margin(100 * tolerance));
    }
    x = steps.front().next;
  }
  CHECK(horizon.foreseen > 0);
}

TEST_CASE("a stage fails where the model does, and the lanes serve again afterwards") {
  Horizon horizon(plant_from("states.x = { initial = 1, rate = 'sqrt(u) - x' }"));
  std::vector<double> inputs(10, 1);
  REQUIRE(horizon.predict({0.5}, inputs).size() == 10);
  for (const double u : {-0.01, -1.0}) {
    inputs[6] = u;
    CHECK(horizon.predict({0.5}, inputs).size() == 6);
  }
  inputs[6] = 1;
  horizon.foreseen = 0;
  for (int k = 0; k < 40; ++k) CHECK(horizon.predict({0.5}, inputs).back().next[0] == Approx(1 - 0.5 * std::exp(-10)));
  CHECK(horizon.foreseen >= 20);
}

TEST_CASE("stages keep the steps that a plant file prescribes") {
  Horizon horizon(plant_from("substeps = 1\nstates.x = { initial = 1, rate = 'u - 2*x' }"));
  // The stability polynomial of Dormand and Prince's method at -2, where the exact factor is 0.135.
  const double factor = 1 - 2 + 2 - 8.0 / 6 + 16.0 / 24 - 32.0 / 120 + 64.0 / 600;
  for (const Step& step : horizon.predict({1}, std::vector(9, 0.0))) {
    CHECK(step.next[0] == Approx(factor * step.x[0]).epsilon(1e-12));
    CHECK(step.by_state[0] == Approx(factor).epsilon(1e-12));
  }
  CHECK(horizon.foreseen == 1);
}

}  // namespace
}  // namespace pf
