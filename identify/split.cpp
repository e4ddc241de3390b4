#include "identify/split.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include "train/stretches.hpp"

namespace pf {
namespace {

/// With this many experiments the usual fifth of the rows is at least one of them, so whole ones are held out.
constexpr std::size_t many_experiments = 5;
/// Its multiples spread evenly, yet never fall in step with a grid.
constexpr double golden_ratio = 0.6180339887498949;
/// Rows. A warm-up takes a tenth of an experiment, within these limits.
constexpr std::size_t shortest_warmup = 2;
constexpr std::size_t longest_warmup = 50;

std::size_t share_of(std::size_t count, double fraction) {
  return static_cast<std::size_t>(std::lround(fraction * static_cast<double>(count)));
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
  const bool whole = data.experiments.size() >= many_experiments;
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

std::pair<Dataset, Dataset> hold_out(const Dataset& data, const std::vector<RowRange>& tails, std::size_t warmup) {
  Dataset training = without_rows(data);
  Dataset validation = training;
  std::size_t begin = 0;
  for (const auto& experiment : data.experiments) {
    const std::size_t end = begin + experiment.rows();
    const auto tail =
        std::ranges::find_if(tails, [&](const RowRange& rows) { return rows.to == end && rows.from >= begin; });
    const std::size_t kept = (tail == tails.end() ? end : tail->from) - begin;
    if (kept > 0) training.experiments.push_back(experiment.slice(0, kept));
    if (tail != tails.end())
      validation.experiments.push_back(experiment.slice(kept - std::min(kept, warmup), experiment.rows()));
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
      (std::fmod(golden_ratio * static_cast<double>(seen + 1), 1.0) < fraction ? held : kept).push_back(k);
    }
    if (!kept.empty()) training.experiments.push_back(pick(experiment, kept));
    if (!held.empty()) validation.experiments.push_back(pick(experiment, held));
  }
  return {std::move(training), std::move(validation)};
}

std::size_t default_warmup(const Dataset& data) {
  return std::clamp<std::size_t>(data.rows() / std::max<std::size_t>(data.experiments.size(), 1) / 10, shortest_warmup,
                                 longest_warmup);
}

}  // namespace pf
