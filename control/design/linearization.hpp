#pragma once

#include "control/runtime/design.h"
#include "control/solvers/dense.h"
#include "model/model.hpp"

namespace pf {

struct OperatingPoint {
  std::vector<double> state, inputs;
};

/// At rest under the inputs; at the model's initial state where it has no steady state, as with an integrator.
OperatingPoint rest_at(const Model& model, std::vector<double> inputs);

/// x+ = a x + b u + f and y = c x + d u + g, in physical units. f and g are columns.
struct LinearModel {
  /// Rounding may put the pole of an integrator this far inside the unit circle.
  static constexpr double stability_margin = 1e-7;

  Series a, b, f, c, d, g;

  /// Points into this.
  [[nodiscard]] pf_linear_model view() const;
  [[nodiscard]] double spectral_radius() const;
  /// Whether every mode dies away; an integrator's does not.
  [[nodiscard]] bool stable() const { return spectral_radius() < 1 - stability_margin; }
  /// The steady change of each output (row) for each input, of a stable model.
  [[nodiscard]] Series gain() const;
  /// The change of the outputs (columns) at samples 1, 2, ... after a unit step in one input.
  [[nodiscard]] Series step_response(std::size_t input, std::size_t samples) const;
};

LinearModel linearize(const Model& model, const OperatingPoint& point);

/// As LinearModel::step_response, but from a step of the given size on the model itself, per unit of that size.
Series step_test(const Model& model, const OperatingPoint& point, std::size_t input, double size, std::size_t samples);

/// The rows after which a response stays within 0.1 % of its last value.
std::size_t settling_samples(const Series& response);

inline double dot(ConstSpan a, ConstSpan b) { return pf_dot(static_cast<int>(a.size()), a.data(), b.data()); }

}  // namespace pf
