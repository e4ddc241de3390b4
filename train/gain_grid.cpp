#include "train/gain_grid.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace pf {
namespace {

/// Of more than three other inputs, only this many corners are taken: those of a two-level fractional factorial design.
constexpr std::size_t most_corners = 8;
/// With one other input, these halve the coarse grid's spacing twice.
constexpr std::size_t fine_lines = 12;

bool has_range(const Signal& signal) { return signal.max > signal.min && std::isfinite(signal.max - signal.min); }

/// From -1 at the lower end of the range to 1 at the upper.
double value_at(const Signal& signal, double position) {
  return (has_range(signal) ? (signal.min + signal.max) / 2 : signal.nominal) + position * span_of(signal) / 2;
}

/// `others` has the positions of the other inputs.
GainLine line_through(const ModelInfo& info, std::size_t input, std::size_t intervals,
                      const std::vector<double>& others) {
  GainLine line{input, Series(intervals + 1, info.inputs.size())};
  for (std::size_t k = 0; k <= intervals; ++k) {
    for (std::size_t j = 0; j < info.inputs.size(); ++j) {
      const double position = j == input ? 2 * static_cast<double>(k) / static_cast<double>(intervals) - 1
                              : has_range(info.inputs[j]) ? others[j < input ? j : j - 1]
                                                          : 0;
      line.points(k, j) = value_at(info.inputs[j], position);
    }
  }
  return line;
}

/// A corner, drawn towards the middle until it is `reach` of the way out.
std::vector<double> corner_position(std::size_t inputs, std::size_t corner, double reach) {
  constexpr std::array<std::size_t, most_corners - 1> design_columns{1, 2, 4, 7, 3, 5, 6};
  std::vector<double> position;
  for (std::size_t j = 0; j < inputs; ++j)
    position.push_back(std::popcount(corner & design_columns[j % design_columns.size()]) % 2 == 0 ? -reach : reach);
  return position;
}

/// A point of Halton's sequence, which fills a box evenly.
std::vector<double> halton_position(std::size_t inputs, std::size_t index) {
  constexpr std::array<std::size_t, 6> primes{2, 3, 5, 7, 11, 13};
  std::vector<double> position(inputs, -1);
  for (std::size_t j = 0; j < inputs; ++j) {
    const std::size_t base = primes[j % primes.size()];
    double place = 2;
    for (std::size_t rest = index + j / primes.size(); rest > 0; rest /= base)
      position[j] += static_cast<double>(rest % base) * (place /= static_cast<double>(base));
  }
  return position;
}

std::vector<std::vector<double>> positions_of(std::size_t inputs, GainGrid grid) {
  constexpr std::size_t first_new_point = 4;  // the earlier ones of one input are the middle and half-way
  std::vector<std::vector<double>> positions{std::vector<double>(inputs)};
  if (grid == GainGrid::ends || inputs == 0) return positions;
  const std::size_t corners = inputs < 3 ? 2 * inputs : most_corners;
  for (std::size_t corner = 0; corner < corners; ++corner) {
    positions.push_back(corner_position(inputs, corner, 1));
    if (corners < most_corners) positions.push_back(corner_position(inputs, corner, 0.5));
  }
  for (std::size_t line = 0; grid == GainGrid::fine && line < fine_lines; ++line)
    positions.push_back(halton_position(inputs, first_new_point + line));
  return positions;
}

}  // namespace

std::size_t integrating_outputs(const Knowledge& knowledge, const ModelInfo& info) {
  std::size_t count = 0;
  for (std::size_t i = 0; i < info.outputs.size(); ++i) count += knowledge.integrates(i) ? 1 : 0;
  return count;
}

double span_of(const Signal& signal) { return has_range(signal) ? signal.max - signal.min : signal.scale; }

std::vector<GainLine> gain_lines(const ModelInfo& info, const Knowledge& knowledge, GainGrid grid) {
  const std::size_t intervals = grid == GainGrid::ends     ? 1
                                : grid == GainGrid::coarse ? gain_intervals
                                                           : 2 * gain_intervals;
  std::vector<GainLine> lines;
  for (std::size_t input = 0; input < info.inputs.size(); ++input) {
    bool bounded = false;
    for (std::size_t output = 0; output < info.outputs.size(); ++output)
      bounded = bounded || knowledge.gain(output, input).given();
    if (!bounded) continue;
    for (const auto& others : positions_of(info.inputs.size() - 1, grid))
      lines.push_back(line_through(info, input, intervals, others));
  }
  return lines;
}

double relative_gain_factor(const ModelInfo& info, const Knowledge& knowledge, std::size_t output, std::size_t input) {
  const double time = knowledge.integrates(output) ? slope_samples * info.sample_time.value_or(1) : 1;
  return time * span_of(info.inputs[input]) / span_of(info.outputs[output]);
}

}  // namespace pf
