#pragma once

#include "math/matrix.hpp"
#include "model/state_space_model.hpp"

namespace pf {

/// s+ = a s + b [v; 1] and y = c s + d [v; 1].
struct LinearSystem {
  Matrix a, b, c, d;
};

/// How the inputs reach a state-space model.
struct InputTiming {
  std::vector<InputTap> taps;
  bool direct = false;  ///< the output map sees the inputs too

  /// From the lag at which each input first shows in the outputs. Each gets one tap.
  static InputTiming from_delays(const std::vector<std::size_t>& delays);
};

/// The matrices of a system whose networks have no hidden layers.
LinearSystem linear_part(const StateSpace& system);
StateSpace to_state_space(const LinearSystem& linear, const InputTiming& timing);

/// Makes it the same system in the coordinates s' = transform (s - origin).
void change_coordinates(StateSpace& system, const Matrix& transform, const Vector& origin);

/// The transform under which the last states are the slowest modes.
Matrix slowest_modes_last(const Matrix& a);

}  // namespace pf
