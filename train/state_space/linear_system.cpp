#include "train/state_space/linear_system.hpp"

#include <algorithm>

#include "math/linalg.hpp"

namespace pf {
namespace {

Network affine_network(const Matrix& left, const Matrix& right) {
  RowMatrix weights(left.rows(), left.cols() + right.cols());
  weights << left, right;
  return {{.inputs = static_cast<std::size_t>(weights.cols() - 1),
           .outputs = static_cast<std::size_t>(weights.rows()),
           .bypass = true},
          {weights.data(), weights.data() + weights.size()}};
}

Eigen::Map<const RowMatrix> weights_of(const Network& affine) {
  return {affine.weights.data(), static_cast<Index>(affine.shape.outputs), static_cast<Index>(affine.shape.inputs + 1)};
}

}  // namespace

InputTiming InputTiming::from_delays(const std::vector<std::size_t>& delays) {
  InputTiming timing{.direct = std::ranges::count(delays, 0) > 0};
  for (std::size_t input = 0; input < delays.size(); ++input)
    timing.taps.push_back({input, delays[input] - (timing.direct ? 0 : 1)});  // the state itself delays by one
  return timing;
}

LinearSystem linear_part(const StateSpace& system) {
  const auto n = static_cast<Index>(system.order());
  const auto transition = weights_of(system.transition);
  const auto readout = weights_of(system.readout);
  LinearSystem linear{transition.leftCols(n), transition.rightCols(transition.cols() - n), readout.leftCols(n),
                      Matrix::Zero(readout.rows(), transition.cols() - n)};
  linear.d.rightCols(readout.cols() - n) = readout.rightCols(readout.cols() - n);
  return linear;
}

StateSpace to_state_space(const LinearSystem& linear, const InputTiming& timing) {
  return {.transition = affine_network(linear.a, linear.b),
          .readout = affine_network(linear.c, linear.d.rightCols(timing.direct ? linear.d.cols() : 1)),
          .taps = timing.taps,
          .rest = std::vector<double>(linear.a.rows())};
}

void change_coordinates(StateSpace& system, const Matrix& transform, const Vector& origin) {
  const Index n = origin.size();
  const Matrix back = linalg::inverse(transform);
  for (Network* network : {&system.transition, &system.readout}) {
    const auto layers = network->shape.layers();
    const auto weights = [&](const NetworkShape::Layer& layer) {
      return Eigen::Map<RowMatrix>(&network->weights[layer.first_weight], static_cast<Index>(layer.nodes),
                                   static_cast<Index>(layer.fan_in + 1));
    };
    const auto read_new_states = [&](const NetworkShape::Layer& layer) {
      const auto first = static_cast<Index>(layer.fan_in - network->shape.inputs);
      const Matrix on_states = weights(layer).middleCols(first, n);
      weights(layer).rightCols(1) += linalg::product(on_states, origin);
      weights(layer).middleCols(first, n) = linalg::product(on_states, back);
    };
    read_new_states(layers.front());
    if (network->shape.has_bypass()) read_new_states(layers.back());
    if (network != &system.transition) continue;
    weights(layers.back()).rightCols(1) -= origin;
    weights(layers.back()) = linalg::product(transform, weights(layers.back()));
  }
}

Matrix slowest_modes_last(const Matrix& a) {
  // An integrator's direction is a null vector of a - I.
  return linalg::svd(a - Matrix::Identity(a.rows(), a.rows())).v.transpose();
}

}  // namespace pf
