#pragma once

#include "train/knowledge.hpp"

/// Where the known gains are imposed and checked: between the steady states at neighbouring points of lines, along each
/// of which one input crosses its range. Gains are relative here: in ranges of the output for a range of the input.
namespace pf {

/// A line of the coarse grid has this many intervals, and one of the fine grid twice as many.
constexpr std::size_t gain_intervals = 16;
/// A slope counts by what it adds up to in this many samples, so that it is about as large as a relative gain.
constexpr double slope_samples = 100;
/// An output that integrates without being known to has no gain. Its response after this many samples stands in.
constexpr double long_run_samples = 1000;

struct GainLine {
  std::size_t input = 0;
  Series points;  ///< a row of all the inputs for each, in physical units
};

enum class GainGrid : std::uint8_t {
  ends,    ///< of one line, which is all that a linear model needs
  coarse,  ///< with the other inputs in the middle of their ranges, at corners and half-way there
  fine     ///< with more lines, spread evenly between those
};

/// For each input that has a bound.
std::vector<GainLine> gain_lines(const ModelInfo& info, const Knowledge& knowledge, GainGrid grid);

std::size_t integrating_outputs(const Knowledge& knowledge, const ModelInfo& info);

/// The width of a signal's range, or for want of one its scale.
double span_of(const Signal& signal);

/// What turns a gain or a slope in the units of the data into a relative one.
double relative_gain_factor(const ModelInfo& info, const Knowledge& knowledge, std::size_t output, std::size_t input);

}  // namespace pf
