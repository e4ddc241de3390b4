#include "identify/split.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pf {
namespace {

std::size_t share_of(std::size_t count, double fraction) {
  return static_cast<std::size_t>(std::lround(fraction * static_cast<double>(count)));
}

Dataset without_rows(const Dataset& data) {
  Dataset empty{
      .source = data.source, .inputs = data.inputs, .disturbances = data.disturbances, .outputs = data.outputs};
  empty.sample_time = data.sample_time;
  empty.time_unit = data.time_unit;
  empty.steady = data.steady;
  return empty;
}

Experiment pick(const Experiment& experiment, const std::vector<std::size_t>& rows) {
  Experiment picked{Series(rows.size(), experiment.inputs.width()), Series(rows.size(), experiment.outputs.width())};
  for (std::size_t k = 0; k < rows.size(); ++k) {
    std::ranges::copy(experiment.inputs.row(rows[k]), picked.inputs.row(k).begin());
    std::ranges::copy(experiment.outputs.row(rows[k]), picked.outputs.row(k).begin());
  }
  return picked;
}

}  // namespace

std::vector<RowRange> tail_ranges(const Dataset& data, double fraction) {
  std::vector<RowRange> ranges;
  const std::size_t total = data.rows();
  const std::size_t first_held = total - share_of(total, fraction);
  const bool whole = data.experiments.size() >= 5;
  std::size_t end = 0;
  for (const auto& experiment : data.experiments) {
    const std::size_t begin = std::exchange(end, end + experiment.rows());
    std::size_t from = end - share_of(experiment.rows(), fraction);
    if (whole) {
      // An experiment that the boundary falls in is cut only if it is too long to go to one side.
      const bool small = 2 * experiment.rows() < total - first_held;
      from = std::clamp(first_held, begin, end);
      if (small) from = 2 * from < begin + end ? begin : end;
    }
    if (from < end) ranges.push_back({from, end});
  }
  return ranges;
}

std::pair<Dataset, Dataset> hold_out(const Dataset& data, const std::vector<RowRange>& ranges, std::size_t warmup) {
  Dataset training = without_rows(data);
  Dataset validation = training;
  std::size_t begin = 0;
  for (const auto& experiment : data.experiments) {
    Experiment kept = experiment;
    std::size_t kept_rows = experiment.rows();
    for (auto range = ranges.rbegin(); range != ranges.rend(); ++range) {
      const std::size_t from = std::clamp(range->from, begin, begin + experiment.rows()) - begin;
      const std::size_t to = std::clamp(range->to, begin, begin + experiment.rows()) - begin;
      if (from == to) continue;
      validation.experiments.push_back(experiment.slice(from - std::min(from, warmup), to));
      for (std::size_t k = from; k < to; ++k) std::ranges::fill(kept.outputs.row(k), missing);
      if (to == kept_rows) kept_rows = from;
    }
    if (kept_rows > 0) training.experiments.push_back(kept.slice(0, kept_rows));
    begin += experiment.rows();
  }
  return {std::move(training), std::move(validation)};
}

std::pair<Dataset, Dataset> hold_out_evenly(const Dataset& data, double fraction) {
  Dataset training = without_rows(data);
  Dataset validation = training;
  std::size_t seen = 0;
  for (const auto& experiment : data.experiments) {
    std::vector<std::size_t> kept, held;
    for (std::size_t k = 0; k < experiment.rows(); ++k, ++seen) {
      // Multiples of the golden ratio spread evenly, yet never fall in step with a grid.
      (std::fmod(0.6180339887498949 * static_cast<double>(seen + 1), 1.0) < fraction ? held : kept).push_back(k);
    }
    if (!kept.empty()) training.experiments.push_back(pick(experiment, kept));
    if (!held.empty()) validation.experiments.push_back(pick(experiment, held));
  }
  return {std::move(training), std::move(validation)};
}

std::size_t default_warmup(const Dataset& data) {
  return std::clamp<std::size_t>(data.rows() / std::max<std::size_t>(data.experiments.size(), 1) / 10, 2, 50);
}

}  // namespace pf
