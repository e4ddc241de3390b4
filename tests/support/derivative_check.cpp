#include "tests/support/derivative_check.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <functional>

#include "math/random.hpp"

namespace pf::test {
namespace {

using Function = std::function<void(ConstSpan x, ConstSpan u, Span result, Jacobians)>;

double size_of(const Signal& signal) {
  if (std::isfinite(signal.max - signal.min) && signal.max > signal.min) return signal.max - signal.min;
  return signal.scale;
}

std::vector<double> near_nominal(const std::vector<Signal>& signals, Random& random) {
  std::vector<double> values;
  values.reserve(signals.size());
  for (const auto& signal : signals) values.push_back(signal.nominal + 0.02 * size_of(signal) * random.uniform());
  return values;
}

void check_function(const Function& function, const ModelInfo& info, const std::vector<Signal>& results, Random& random,
                    double tolerance) {
  auto x = near_nominal(info.states, random);
  auto u = near_nominal(info.inputs, random);
  std::vector<double> value(results.size()), above(value), below(value);
  std::vector<double> by_state(value.size() * x.size(), missing), by_input(value.size() * u.size(), missing);
  function(x, u, value, {by_state, by_input});
  function(x, u, above, {});
  for (std::size_t i = 0; i < value.size(); ++i)
    CHECK(std::abs(value[i] - above[i]) <= tolerance * size_of(results[i]));

  for (std::size_t j = 0; j < x.size() + u.size(); ++j) {
    const bool is_state = j < x.size();
    double& argument = is_state ? x[j] : u[j - x.size()];
    const double size = size_of(is_state ? info.states[j] : info.inputs[j - x.size()]);
    const double centre = argument;
    const double step = 1e-4 * size;
    argument = centre + step;
    function(x, u, above, {});
    argument = centre - step;
    function(x, u, below, {});
    argument = centre;
    for (std::size_t i = 0; i < value.size(); ++i) {
      const double exact = is_state ? by_state[i * x.size() + j] : by_input[i * u.size() + j - x.size()];
      const double difference = (above[i] - below[i]) / (2 * step);
      CAPTURE(info.name, info.family, i, j, exact, difference);
      CHECK(std::abs(exact - difference) <= tolerance * (size_of(results[i]) / size + std::abs(exact)));
    }
  }
}

}  // namespace

void check_derivatives(const Model& model, double tolerance) {
  const ModelInfo& info = model.info();
  const auto evaluator = model.evaluator();
  Random random(7);
  for (int point = 0; point < 3; ++point) {
    check_function(
        [&](ConstSpan x, ConstSpan u, Span y, Jacobians jacobians) { evaluator->output(x, u, y, jacobians); }, info,
        info.outputs, random, tolerance);
    if (info.is_static()) continue;
    check_function([&](ConstSpan x, ConstSpan u, Span next,
                       Jacobians jacobians) { REQUIRE(evaluator->step(x, u, next, jacobians)); },
                   info, info.states, random, tolerance);
  }
}

}  // namespace pf::test
