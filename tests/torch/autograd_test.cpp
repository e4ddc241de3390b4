// Our hand-written derivatives against LibTorch's autograd, on LibTorch's own layers.

// First, since in C++20 Clang needs IValue complete before it meets the vectors of LibTorch's List.h.
#include <ATen/core/ivalue.h>

#include <ATen/core/Tensor.h>
#include <ATen/ops/cat.h>
#include <ATen/ops/gru_cell.h>
#include <ATen/ops/linear.h>
#include <ATen/ops/lstm_cell.h>
#include <ATen/ops/tensor.h>
#include <ATen/ops/zeros.h>

#undef CHECK  // glog's
#include <catch2/catch.hpp>

#include "model/gated_model.hpp"
#include "model/network.hpp"
#include "train/gated/torch_trainer.hpp"

namespace pf {
namespace {

using at::Tensor;

std::vector<double> random_numbers(std::size_t count, Random& random) {
  std::vector<double> numbers(count);
  for (double& number : numbers) number = random.uniform(-1, 1);
  return numbers;
}

Tensor tensor_of(ConstSpan values) {
  return at::tensor(at::ArrayRef<double>(values.data(), values.size()), at::kDouble);
}
Tensor leaf(ConstSpan values) { return tensor_of(values).requires_grad_(); }

void check_equal(ConstSpan ours, const Tensor& tensor) {
  const Tensor flat = tensor.contiguous();
  const std::vector<double> theirs(flat.data_ptr<double>(), flat.data_ptr<double>() + flat.numel());
  CHECK_THAT(std::vector(ours.begin(), ours.end()), Catch::Approx(theirs).epsilon(1e-11).margin(1e-12));
}

Tensor gradient(const Tensor& result, const Tensor& by) {
  by.mutable_grad().reset();
  result.backward({}, true);
  return by.grad().clone();
}

/// Hands out the weights in the order that the model file documents.
class Weights {
 public:
  explicit Weights(Tensor all) : all_(std::move(all)) {}
  Tensor take(std::int64_t count) { return all_.narrow(0, (taken_ += count) - count, count); }
  Tensor take(std::int64_t rows, std::int64_t columns) { return take(rows * columns).view({rows, columns}); }

 private:
  Tensor all_;
  std::int64_t taken_ = 0;
};

/// The next state, and the readout of it.
std::pair<Tensor, Tensor> reference_step(const GatedShape& shape, const Tensor& all, const Tensor& state,
                                         const Tensor& input) {
  Weights weights(all), states(state);
  Tensor below = input.unsqueeze(0);
  std::vector<Tensor> next;
  for (const std::size_t units : shape.hidden) {
    const auto n = static_cast<std::int64_t>(units);
    const std::int64_t gates = shape.cell == Cell::lstm ? 4 * n : 3 * n;
    const Tensor on_input = weights.take(gates, below.size(1)), bias = weights.take(gates),
                 on_h = weights.take(gates, n);
    const Tensor h = states.take(1, n);
    if (shape.cell == Cell::lstm) {
      const auto [new_h, new_c] =
          at::lstm_cell(below, {h, states.take(1, n)}, on_input, on_h, bias, at::zeros({gates}, at::kDouble));
      next.insert(next.end(), {below = new_h, new_c});
    } else {
      next.push_back(below = at::gru_cell(below, h, on_input, on_h, bias,
                                          at::cat({at::zeros({2 * n}, at::kDouble), weights.take(n)})));
    }
  }
  const auto outputs = static_cast<std::int64_t>(shape.outputs);
  const Tensor readout = weights.take(outputs, below.size(1));
  return {at::cat(next, 1).flatten(), at::linear(below, readout, weights.take(outputs)).flatten()};
}

}  // namespace

TEST_CASE("a network's gradients by its inputs and weights are autograd's") {
  const NetworkShape shape{
      3, GENERATE(std::vector<std::size_t>{}, std::vector<std::size_t>{5}, std::vector<std::size_t>{4, 3}), 2,
      GENERATE(Activation::tanh, Activation::sigmoid), GENERATE(false, true)};
  Random random(1);
  const auto numbers = random_numbers(shape.weight_count(), random), inputs = random_numbers(3, random);
  const Tensor all = leaf(numbers), x = leaf(inputs);
  Weights weights(all);
  const auto layer = [&](const Tensor& seen, std::size_t nodes) {
    return weights.take(static_cast<std::int64_t>(nodes), seen.size(0) + 1).mv(at::cat({seen, seen.new_ones({1})}));
  };
  Tensor values = x;
  for (const std::size_t nodes : shape.hidden) {
    values = shape.activation == Activation::tanh ? layer(values, nodes).tanh() : layer(values, nodes).sigmoid();
  }
  values = layer(shape.has_bypass() ? at::cat({values, x}) : values, shape.outputs);

  NetworkEvaluator ours(shape);
  std::ranges::copy(inputs, ours.inputs().begin());
  check_equal(ours.evaluate(numbers), values);
  std::vector<double> by_input(inputs.size()), by_weight(numbers.size());
  for (std::int64_t output = 0; output < 2; ++output) {
    ours.differentiate(numbers, static_cast<std::size_t>(output), by_input, by_weight);
    check_equal(by_input, gradient(values.select(0, output), x));
    check_equal(by_weight, gradient(values.select(0, output), all));
  }
}

TEST_CASE("a gated model's values and Jacobians are those of LibTorch's cells") {
  const GatedShape shape{GENERATE(Cell::lstm, Cell::gru), 2, {4, 3}, 2};
  const std::size_t n = shape.states();
  Random random(2);
  const auto weights = random_numbers(shape.weight_count(), random), x = random_numbers(n, random),
             u = random_numbers(2, random);
  const GatedModel model({.inputs = {{"a"}, {"b"}}, .outputs = {{"y"}, {"z"}}},
                         {shape, weights, {0, 0}, true, x, std::vector(n, 1.0)});
  const Tensor state = leaf(x), input = leaf(u);
  const auto [next, outputs] = reference_step(shape, tensor_of(weights), state, input);
  for (const bool is_step : {true, false}) {
    const Tensor theirs = is_step ? next : outputs;
    std::vector<double> values(is_step ? n : 2);
    Series by_state(values.size(), n), by_input(values.size(), 2);
    if (is_step) REQUIRE(model.evaluator()->step(x, u, values, {by_state.cells(), by_input.cells()}));
    if (!is_step) model.evaluator()->output(x, u, values, {by_state.cells(), by_input.cells()});
    check_equal(values, theirs);
    for (std::size_t i = 0; i < values.size(); ++i) {
      check_equal(by_state.row(i), gradient(theirs.select(0, static_cast<std::int64_t>(i)), state));
      check_equal(by_input.row(i), gradient(theirs.select(0, static_cast<std::int64_t>(i)), input));
    }
  }
}

TEST_CASE("the training gradient through two experiments with gaps is that of LibTorch's cells") {
  GatedProblem problem{{GENERATE(Cell::lstm, Cell::gru), 2, {3, 4}, 2}, Series(12, 2), Series(12, 2), {7, 5}, 0.3, 0.7};
  Random random(3);
  for (Series* series : {&problem.inputs, &problem.targets})
    std::ranges::copy(random_numbers(24, random), series->cells().begin());
  problem.targets(0, 1) = problem.targets(6, 0) = problem.targets(9, 0) = problem.targets(9, 1) = missing;
  const auto trainer = make_torch_trainer(problem);
  std::ranges::copy(random_numbers(trainer->parameters().size(), random), trainer->parameters().begin());

  const Tensor all = leaf(trainer->parameters());
  Weights parts(all);
  const Tensor weights = parts.take(static_cast<std::int64_t>(problem.shape.weight_count()));
  Tensor sse = at::zeros({}, at::kDouble), penalty = weights.square().sum().mul(0.3);
  std::size_t row = 0;
  for (const std::size_t length : problem.lengths) {
    Tensor state = parts.take(static_cast<std::int64_t>(problem.shape.states())), outputs;
    penalty = penalty.add(state.square().sum().mul(0.7));
    for (std::size_t k = 0; k < length; ++k, ++row) {
      std::tie(state, outputs) = reference_step(problem.shape, weights, state, tensor_of(problem.inputs.row(row)));
      for (const int i : {0, 1}) {
        if (!std::isnan(problem.targets(row, i)))
          sse = sse.add(outputs.select(0, i).sub(problem.targets(row, i)).square());
      }
    }
    check_equal(trainer->states().row(row - 1), state);
  }
  check_equal(std::vector{trainer->sse()}, sse);
  check_equal(trainer->gradient(), gradient(sse.add(penalty), all));
}

}  // namespace pf
