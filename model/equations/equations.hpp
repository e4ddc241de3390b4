#pragma once

#include "model/equations/graph.hpp"
#include "model/equations/tape.hpp"
#include "model/network.hpp"

namespace pf {

enum class Timing : std::uint8_t { algebraic, discrete, continuous };

/// Whether and within what bounds a number is estimated.
struct Freedom {
  bool fit = false;
  double min = -infinity;
  double max = infinity;
};

struct Parameter {
  std::string name;
  std::string unit;
  Freedom freedom;
};

/// output_offset + output_scale * h(network((inputs - input_offset) / input_scale)), where h is the softplus for a
/// non-negative term and nothing otherwise. Until it is fitted its output_scale is 0. Its numbers are coefficients of
/// the equations, at these positions.
struct NetworkTerm {
  std::string name;
  Names inputs;
  NetworkShape shape;
  bool non_negative = false;
  bool fit = true;
  std::vector<Slot> input_nodes;
  std::size_t weights = 0;

  [[nodiscard]] std::size_t input_offset() const { return weights + shape.weight_count(); }
  [[nodiscard]] std::size_t input_scale() const { return input_offset() + shape.inputs; }
  [[nodiscard]] std::size_t output_offset() const { return input_scale() + shape.inputs; }
  [[nodiscard]] std::size_t output_scale() const { return output_offset() + 1; }
};

struct Integration {
  double tolerance = 1e-9;
  bool always_cvodes = false;
  std::size_t substeps = 0;  ///< when not 0, so many explicit steps a sample with no error control
};

/// The structure of a plant file. The variables of its graph are the states, the inputs, then the coefficients: the
/// parameters, followed by the numbers of each network.
struct Equations {
  Value source;  ///< the file as it was read
  Timing timing = Timing::algebraic;
  double sample_time = 0;
  Integration integration;
  std::size_t states = 0;
  std::size_t inputs = 0;
  std::vector<double> state_scales;
  std::vector<Freedom> initial_states;
  std::vector<Parameter> parameters;
  std::vector<NetworkTerm> networks;

  Graph graph;
  std::vector<Slot> dynamics;  ///< for each state, its rate or its next value
  std::vector<Slot> outputs;

  [[nodiscard]] Slot coefficient_slot(std::size_t coefficient) const {
    return static_cast<Slot>(states + inputs + coefficient);
  }
};

/// Equations ready to run. The columns of the partials are the states, then the directions `by`.
struct EquationTapes {
  /// `by` are the inputs or coefficients to differentiate by.
  EquationTapes(const Equations& equations, const std::vector<Slot>& by);

  Tape dynamics;
  Tape outputs;
};

}  // namespace pf
