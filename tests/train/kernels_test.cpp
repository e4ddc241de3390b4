#include <hwy/targets.h>

#include <catch2/catch.hpp>
#include <cmath>
#include <functional>

#include "math/linalg.hpp"
#include "math/solver.hpp"
#include "model/simulate.hpp"
#include "train/error_weights.hpp"
#include "train/lagged_problem.hpp"
#include "train/regression.hpp"

namespace pf {
namespace {

using Errors = std::function<std::vector<double>(const Vector&)>;

/// The kernels against central differences of residuals that are computed without them.
void check_normal_equations(LeastSquaresProblem& problem, const Vector& at, const Errors& residuals) {
  const Vector r = as_vector(residuals(at));
  Matrix jacobian(r.size(), at.size());
  for (Index j = 0; j < at.size(); ++j) {
    Vector moved = at;
    moved[j] += 1e-6;
    const auto above = residuals(moved);
    moved[j] -= 2e-6;
    const auto below = residuals(moved);
    for (Index k = 0; k < r.size(); ++k) jacobian(k, j) = (above[k] - below[k]) / 2e-6;
  }
  const Matrix hessian = linalg::inner_product(jacobian, jacobian);
  const Matrix gradient = linalg::inner_product(jacobian, r);
  Vector nearby = at;
  nearby[0] += 0.01;
  const Matrix projection = linalg::inner_product(jacobian, as_vector(residuals(nearby)));

  NormalEquations sums;
  CHECK(problem.sse(at) == Approx(r.squaredNorm()).epsilon(1e-11));
  problem.linearise(at, Derivatives::gradient, sums);
  CHECK((sums.gradient - gradient).norm() < 1e-7 * gradient.norm());
  problem.linearise(at, Derivatives::normal_equations, sums);
  CHECK(sums.sse == Approx(r.squaredNorm()).epsilon(1e-11));

  Matrix assembled = Matrix::Zero(at.size(), at.size());
  Index row = sums.hessian.rows();
  assembled.topLeftCorner(row, row) = sums.hessian;
  for (const auto& local : sums.locals) {
    const Index size = local.hessian.rows();
    assembled.block(row, 0, size, sums.hessian.rows()) = local.by_shared;
    assembled.block(row, row, size, size) = local.hessian;
    row += size;
  }
  double worst = 0;
  for (Index j = 0; j < at.size(); ++j) {
    for (Index i = j; i < at.size(); ++i)
      worst = std::max(worst,
                       std::abs(assembled(i, j) - hessian(i, j)) / (1e-2 + std::sqrt(hessian(i, i) * hessian(j, j))));
  }
  CHECK(worst < 1e-6);

  Vector projected;
  problem.sse(nearby);
  REQUIRE(problem.project_last_errors(at, projected));
  CHECK((projected - projection).norm() < 1e-7 * projection.norm());
}

/// Runs a check once with each instruction set that this processor has.
void with_each_instruction_set(const std::function<void()>& check) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    CAPTURE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target | HWY_STATIC_TARGET);
    check();
  }
  hwy::SetSupportedTargetsForTest(0);
}

const ModelInfo unscaled{.inputs = {{"u"}, {"v"}}, .outputs = {{"y"}, {"z"}}};

/// Experiments of unequal lengths, with gaps after the first rows.
Dataset noise_data(Random& random) {
  Dataset data;
  for (const std::size_t rows : {411, 7, 60}) {
    Experiment& experiment = data.experiments.emplace_back(Series(rows, 2), Series(rows, 2));
    for (double& u : experiment.inputs.cells()) u = random.normal();
    for (double& y : experiment.outputs.cells()) y = random.normal();
    for (std::size_t k = 5; k + 1 < rows; k += 9) experiment.outputs(k, k % 2) = missing;
  }
  return data;
}

/// Drifting noise of the largest orders for the first output, and for the second a simple one. Huber's weights and the
/// outputs' factors are those of these residuals.
ErrorWeights coloured_weights(const std::vector<Residuals>& residuals) {
  ErrorWeights weights(
      {{.ar = {0.5, -0.2, 0.1}, .ma = {-0.4, 0.2, 0.1}, .drifts = true}, {.ar = {0.98}, .deviation = 3}});
  Value stored = to_value(weights).set("robust", true);
  weights = from_value(Tag<ErrorWeights>{}, stored);
  weights.refit_rows(residuals);
  return weights;
}

class Rosenbrock final : public LeastSquaresProblem {
 public:
  double sse(const Vector& p) override { return std::pow(10 * (p[1] - p[0] * p[0]), 2) + std::pow(1 - p[0], 2); }
  void linearise(const Vector& p, Derivatives /*wanted*/, NormalEquations& result) override {
    RowAccumulator rows(2, form);
    rows.add(std::vector{-20 * p[0], 10.0}, 10 * (p[1] - p[0] * p[0]));
    rows.add(std::vector{-1.0, 0.0}, 1 - p[0]);
    rows.finish(result);
  }
  RowAccumulator::Form form = RowAccumulator::Form::normal;
};

Vector pair(double first, double second) { return as_vector(std::vector{first, second}); }

}  // namespace

TEST_CASE("derivatives through time of lagged networks match the model's own simulation") {
  Random random(1);
  Dataset data = noise_data(random);
  data.experiments.resize(GENERATE(1, 3));  // a lone one has a kernel of its own
  const Samples samples(data, unscaled, 4);
  std::vector<OutputMap> maps{
      {{{false, 0, 1}, {true, 0, 1}, {true, 0, 3}, {true, 1, 1}}, random_network({4, {9}}, random)},
      {{{false, 1, 2}, {true, 1, 2}, {true, 0, 1}}, random_network({3, {3, 2}, 1, Activation::sigmoid, true}, random)}};
  std::vector<double> weights = std::get<Network>(maps[0].function).weights;
  for (const double weight : std::get<Network>(maps[1].function).weights) weights.push_back(weight);

  const Errors residuals = [&](const Vector& parameters) {
    auto changed = maps;
    const double* from = parameters.data();
    for (auto& map : changed) {
      for (double& weight : std::get<Network>(map.function).weights) weight = *from++;
    }
    std::vector<double> all;
    for (const auto& experiment : data.experiments) {
      const Series y = simulate(LaggedModel(unscaled, changed), experiment, 3).outputs;
      for (std::size_t cell = 6; cell < y.cells().size(); ++cell) {
        if (const double error = y.cells()[cell] - experiment.outputs.cells()[cell]; !std::isnan(error))
          all.push_back(error);
      }
    }
    return all;
  };
  with_each_instruction_set([&] {
    auto problem = free_run_problem(samples, maps, 3);
    check_normal_equations(problem, as_vector(weights), residuals);
  });
}

TEST_CASE("whitened derivatives carry the noise filters from piece to piece, across gaps") {
  Random random(4);
  Dataset data = noise_data(random);
  data.experiments.resize(GENERATE(1, 3));
  data.experiments[0].outputs(100, 0) = data.experiments[0].outputs(200, 1) = 30;  // for Huber's weights
  const Samples samples(data, unscaled, 1);
  const Network transition = random_network({3, {2}, 2, Activation::tanh, true}, random);
  const Network readout = random_network({2, {2}, 2, Activation::tanh, true}, random);
  const kernels::Recurrence recurrence{.blocks = {{transition.shape, {0, 1, 2}}, {readout.shape, {0, 1}}},
                                       .taps = {samples.column({false, 0, 0})},
                                       .next = {0, 1},
                                       .outputs = {2, 3},
                                       .targets = {samples.measured(0), samples.measured(1)}};
  std::vector<Segment> segments;
  for (const auto& [begin, end] : samples.experiments()) segments.push_back({begin, end - begin});
  std::vector<double> start = transition.weights;
  start.insert(start.end(), readout.weights.begin(), readout.weights.end());
  for (std::size_t i = 0; i < 2 * segments.size(); ++i) start.push_back(random.normal());

  const auto simulated = [&](const Vector& parameters) {
    const ConstSpan all = as_span(parameters);
    NetworkEvaluator step(transition.shape), output(readout.shape);
    std::vector<Residuals> errors(2, Residuals(segments.size()));
    for (std::size_t s = 0; s < segments.size(); ++s) {
      ConstSpan state = all.subspan(recurrence.weight_count() + s * 2, 2);
      for (std::size_t k = segments[s].first_row; k < segments[s].first_row + segments[s].rows; ++k) {
        std::ranges::copy(state, output.inputs().begin());
        std::ranges::copy(state, step.inputs().begin());
        step.inputs()[2] = recurrence.taps[0][k];
        const ConstSpan y = output.evaluate(all.subspan(transition.weights.size()));
        for (std::size_t i = 0; i < 2; ++i) errors[i][s].push_back(y[i] - samples.measured(i)[k]);
        state = step.evaluate(all);
      }
    }
    return errors;
  };
  const ErrorWeights weights = coloured_weights(simulated(as_vector(start)));
  const Errors whitened = [&](const Vector& parameters) {
    std::vector<double> all;
    auto errors = simulated(parameters);
    for (std::size_t i = 0; i < 2; ++i) {
      const std::size_t first = all.size();
      for (auto& segment : errors[i]) {
        weights.whitener(i, segment, all.size() - first).whiten(segment);
        all.insert(all.end(), segment.begin(), segment.end());
      }
    }
    return all;
  };
  with_each_instruction_set([&] {
    RecurrenceProblem problem(recurrence, segments);
    CHECK(problem.residuals(as_vector(start))[1][0][8] == Approx(-simulated(as_vector(start))[1][0][8]));
    problem.weigh(weights);
    check_normal_equations(problem, as_vector(start), whitened);
  });
}

TEST_CASE("derivatives of a one-step network match its scalar evaluation") {
  Random random(2);
  const Samples samples(noise_data(random), unscaled, 3);
  const OutputMap map{{{false, 0, 0}, {false, 1, 2}, {true, 1, 1}}, random_network({3, {7}}, random)};
  const auto targets = samples.targets(0, map.regressors, 2, Samples::Gaps::skip);
  const Network& network = std::get<Network>(map.function);
  const Errors residuals = [&](const Vector& parameters) {
    NetworkEvaluator evaluator(network.shape);
    std::vector<double> all;
    for (std::size_t k = 0; k < samples.rows(); ++k) {
      for (std::size_t j = 0; j < 3; ++j) evaluator.inputs()[j] = samples.column(map.regressors[j])[k];
      if (!std::isnan(targets[k])) all.push_back(evaluator.evaluate(as_span(parameters))[0] - targets[k]);
    }
    return all;
  };
  with_each_instruction_set([&] {
    auto problem = one_step_problem(samples, map, targets);
    check_normal_equations(problem, as_vector(network.weights), residuals);
  });
}

TEST_CASE("derivatives of a state-space network include each segment's first state") {
  const std::size_t n = GENERATE(2, 7);
  Random random(3);
  const Samples samples(noise_data(random), unscaled, 1);
  const Network transition = random_network({n + 1, {2}, n, Activation::tanh, true}, random);
  const Network readout = random_network({n, {2}, 1, Activation::tanh, true}, random);
  kernels::Recurrence recurrence{.blocks = {{transition.shape, {}}, {readout.shape, {}}},
                                 .taps = {samples.column({false, 0, 0})},
                                 .outputs = {n},
                                 .targets = {samples.measured(0)}};
  for (std::size_t i = 0; i < n; ++i) recurrence.next.push_back(i);
  recurrence.blocks[0].sources = recurrence.blocks[1].sources = recurrence.next;
  recurrence.blocks[0].sources.push_back(n);
  std::vector<Segment> segments;
  for (const auto& [begin, end] : samples.experiments()) segments.push_back({begin, end - begin});
  std::vector<double> start = transition.weights;
  start.insert(start.end(), readout.weights.begin(), readout.weights.end());
  for (std::size_t i = 0; i < 3 * n; ++i) start.push_back(random.normal());

  const Errors residuals = [&](const Vector& parameters) {
    const ConstSpan all = as_span(parameters);
    NetworkEvaluator step(transition.shape), output(readout.shape);
    std::vector<double> errors;
    for (std::size_t s = 0; s < segments.size(); ++s) {
      ConstSpan state = all.subspan(recurrence.weight_count() + s * n, n);
      for (std::size_t k = segments[s].first_row; k < segments[s].first_row + segments[s].rows; ++k) {
        std::copy(state.begin(), state.end(), output.inputs().begin());
        std::copy(state.begin(), state.end(), step.inputs().begin());
        step.inputs()[n] = recurrence.taps[0][k];
        const double error = output.evaluate(all.subspan(transition.weights.size()))[0] - samples.measured(0)[k];
        if (!std::isnan(error)) errors.push_back(error);
        state = step.evaluate(all);
      }
    }
    return errors;
  };
  with_each_instruction_set([&] {
    RecurrenceProblem problem(recurrence, segments);
    check_normal_equations(problem, as_vector(start), residuals);
  });
}

TEST_CASE("both optimisers find the minimum of Rosenbrock's valley, with and without a bound") {
  const auto optimizer = GENERATE(Optimizer::levenberg_marquardt, Optimizer::bfgs);
  Rosenbrock problem;
  problem.form = GENERATE(RowAccumulator::Form::normal, RowAccumulator::Form::triangle);
  Vector p = pair(-1.2, 1);
  solve(Run(), problem, p, {.optimizer = optimizer, .iterations = 500});
  CHECK((p - pair(1, 1)).norm() < 1e-7);

  p = pair(-1.2, 1);
  solve(Run(), problem, p, {.optimizer = optimizer, .iterations = 500}, {.upper = pair(0.5, infinity)});
  CHECK((p - pair(0.5, 0.25)).norm() < 1e-6);
}

TEST_CASE("a fit stops at its goal, or early with its best validated iterate") {
  Rosenbrock problem;
  Vector p = pair(-1.2, 1);
  const auto reached = solve(Run(), problem, p, {.goal = 0.5});
  CHECK(reached.reason == StopReason::goal);
  CHECK((reached.sse <= 0.5 && reached.training_curve.end()[-2] > 0.5));

  p = pair(-1.2, 1);
  const auto early =
      solve(Run(), problem, p, {.patience = 3}, {.validate = [](const Vector& trial) { return std::abs(trial[0]); }});
  CHECK(early.reason == StopReason::validation);
  CHECK(std::abs(p[0]) == early.validation_curve[early.iterations - 3]);
  CHECK(early.sse == problem.sse(p));
}

TEST_CASE("regression is exact, shrinks as ridge does, and survives degree 12") {
  std::vector<double> x, line, wiggle;
  for (int k = -100; k <= 100; ++k) {
    x.push_back(k / 100.0);
    line.push_back(3 * x.back());
    wiggle.push_back(std::pow(x.back(), 12) - x.back());
  }
  const double squares = as_vector(x).squaredNorm();
  for (const auto form : {RowAccumulator::Form::normal, RowAccumulator::Form::triangle}) {
    CHECK(regress({x.data()}, line, form, 10).coefficients[0] == Approx(3 * squares / (squares + 10)));
  }
  CHECK(regress({x.data(), x.data()}, line, RowAccumulator::Form::triangle).coefficients[1] == Approx(1.5));

  for (double& value : x) value += 1000;
  Polynomial polynomial{.degrees = polynomial_degrees(1, 12, PolynomialTerms::total)};
  fit_polynomial(polynomial, {x.data()}, wiggle, 0);
  PolynomialEvaluator evaluator(polynomial);
  evaluator.inputs()[0] = 1000.987;
  CHECK(evaluator.evaluate() == Approx(std::pow(0.987, 12) - 0.987).margin(1e-10));
  CHECK(polynomial_degrees(2, 10, PolynomialTerms::tensor).size() == 121);
}

}  // namespace pf
