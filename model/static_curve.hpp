#pragma once

#include <cmath>
#include <vector>

namespace pf {

/// slope x + the sum of weight tanh(steepness (x - centre)). Beyond its centres it turns into a straight line. The
/// default leaves x as it is.
struct StaticCurve {
  struct Node {
    double weight = 0;
    double steepness = 1;
    double centre = 0;

    [[nodiscard]] double activation(double x) const { return 2 / (1 + std::exp(-2 * steepness * (x - centre))) - 1; }
  };

  double slope = 1;
  std::vector<Node> nodes;

  [[nodiscard]] double operator()(double x) const {
    double value = slope * x;
    for (const Node& node : nodes) value += node.weight * node.activation(x);
    return value;
  }

  [[nodiscard]] double derivative(double x) const {
    double value = slope;
    for (const Node& node : nodes) value += node.weight * node.steepness * (1 - std::pow(node.activation(x), 2));
    return value;
  }
};

}  // namespace pf
