#pragma once

#include <array>
#include <utility>

/// The explicit pair 5(4) of Dormand and Prince (1980), for numbers of any type.
namespace pf::dormand_prince {

/// The last is at the fifth-order result, and so is also the first of the next step.
constexpr std::size_t slope_count = 7;

/// A row for each slope but the first, with the weights of the earlier ones in its point.
constexpr double tableau[slope_count - 1][slope_count - 1] = {
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84}};
/// Of the slopes in the fourth-order result's error, for a step of 1.
constexpr double error_weights[slope_count] = {71.0 / 57600,      0,          -71.0 / 16695, 71.0 / 1920,
                                               -17253.0 / 339200, 22.0 / 525, -1.0 / 40};

/// Calls `stage` with the indices of the earlier slopes, for each slope but the first, until it returns false. With
/// those known to the compiler, a stage's point takes one pass over the numbers.
template <typename Stage>
bool for_each_stage(const Stage& stage) {
  return [&]<std::size_t... rows>(std::index_sequence<rows...>) {
    return (stage(std::make_index_sequence<rows + 1>()) && ...);
  }(std::make_index_sequence<slope_count - 1>());
}

}  // namespace pf::dormand_prince
