#pragma once

#include "control/design/dynamics.hpp"

namespace pf {

/// What steps across the inputs' ranges show on the model itself.
struct RangeTest {
  std::vector<double> span;     ///< for each output, how far all of u together take it
  std::vector<double> fastest;  ///< and the most that they change it in a sample
  /// For each output (row) and manipulated input, the least gain over the range; 0 where it vanishes or turns.
  Series least_gain;
  bool is_linear = true;  ///< no step differed from the linearisation
};

/// `low` and `high` are the limits of all of u, and may be infinite.
RangeTest test_range(const Model& model, const Dynamics& dynamics, ConstSpan low, ConstSpan high);

}  // namespace pf
