#include "train/gain_grid.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace pf {
namespace {

/// Of more than three other inputs, only this many corners are taken: those of a two-level fractional factorial design.
constexpr std::size_t most_corners = 8;

bool has_range(const Signal& signal) { return signal.max > signal.min && std::isfinite(signal.max - signal.min); }

/// From -1 at the lower end of the range to 1 at the upper.
double value_at(const Signal& signal, double position) {
  return (has_range(signal) ? (signal.min + signal.max) / 2 : signal.nominal) + position * span_of(signal) / 2;
}

/// A line through a corner, drawn towards the middle until it is `reach` of the way out.
GainLine line_through(const ModelInfo& info, std::size_t input, std::size_t intervals, std::size_t corner,
                      double reach) {
  constexpr std::array<std::size_t, most_corners - 1> design_columns{1, 2, 4, 7, 3, 5, 6};
  GainLine line{input, Series(intervals + 1, info.inputs.size())};
  for (std::size_t k = 0; k <= intervals; ++k) {
    for (std::size_t j = 0, other = 0; j < info.inputs.size(); ++j) {
      double position = 2 * static_cast<double>(k) / static_cast<double>(intervals) - 1;
      if (j != input) {
        const bool low = std::popcount(corner & design_columns[other++ % design_columns.size()]) % 2 == 0;
        position = !has_range(info.inputs[j]) ? 0 : low ? -reach : reach;
      }
      line.points(k, j) = value_at(info.inputs[j], position);
    }
  }
  return line;
}

}  // namespace

std::size_t integrating_outputs(const Knowledge& knowledge, const ModelInfo& info) {
  std::size_t count = 0;
  for (std::size_t i = 0; i < info.outputs.size(); ++i) count += knowledge.integrates(i) ? 1 : 0;
  return count;
}

double span_of(const Signal& signal) { return has_range(signal) ? signal.max - signal.min : signal.scale; }

std::vector<GainLine> gain_lines(const ModelInfo& info, const Knowledge& knowledge, bool linear) {
  std::vector<GainLine> lines;
  for (std::size_t input = 0; input < info.inputs.size(); ++input) {
    bool bounded = false;
    for (std::size_t output = 0; output < info.outputs.size(); ++output)
      bounded = bounded || knowledge.gain(output, input).given();
    if (!bounded) continue;
    lines.push_back(line_through(info, input, linear ? 1 : gain_intervals, 0, 0));
    const std::size_t others = info.inputs.size() - 1;
    const std::size_t corners = linear || others == 0 ? 0 : others < 3 ? 2 * others : most_corners;
    for (std::size_t corner = 0; corner < corners; ++corner) {
      lines.push_back(line_through(info, input, gain_intervals, corner, 1));
      if (corners < most_corners) lines.push_back(line_through(info, input, gain_intervals, corner, 0.5));
    }
  }
  return lines;
}

double relative_gain_factor(const ModelInfo& info, const Knowledge& knowledge, std::size_t output, std::size_t input) {
  const double time = knowledge.integrates(output) ? slope_samples * info.sample_time.value_or(1) : 1;
  return time * span_of(info.inputs[input]) / span_of(info.outputs[output]);
}

}  // namespace pf
