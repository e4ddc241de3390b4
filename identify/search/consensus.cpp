#include "identify/search/consensus.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace pf::searching {

Experiment rearranged_inputs(const Dataset& data, std::size_t rows, std::size_t warmup, Random random) {
  // A piece is long enough for a slow response, and a record has enough of them to give new sequences.
  constexpr std::size_t pieces_a_record = 12;
  Experiment probe{Series(rows, data.inputs.size()), Series(rows, data.outputs.size(), missing)};
  const Experiment& longest = *std::ranges::max_element(data.experiments, {}, &Experiment::rows);
  const Experiment lead = longest.slice(0, std::min({warmup, longest.rows(), rows}));
  std::ranges::copy(lead.inputs.cells(), probe.inputs.cells().begin());
  std::ranges::copy(lead.outputs.cells(), probe.outputs.cells().begin());
  for (std::size_t row = lead.rows(); row < rows;) {
    const Series& source = data.experiments[random.below(data.experiments.size())].inputs;
    const std::size_t length = std::min({data.rows() / pieces_a_record, source.rows(), rows - row});
    const std::size_t first = random.below(source.rows() - length + 1);
    const bool backwards = random.uniform() < 0.5;
    for (std::size_t k = 0; k < length; ++k)
      std::ranges::copy(source.row(first + (backwards ? length - 1 - k : k)), probe.inputs.row(row++).begin());
  }
  return probe;
}

Series consensus_of(const std::vector<Series>& runs, std::size_t settling_rows) {
  Series consensus(runs.front().rows(), runs.front().width(), missing);
  std::vector<double> votes(runs.size());
  const std::size_t trimmed = (runs.size() + 1) / 4;
  const auto middle = std::span(votes).subspan(trimmed, votes.size() - 2 * trimmed);
  for (std::size_t cell = settling_rows * consensus.width(); cell < consensus.cells().size(); ++cell) {
    std::ranges::transform(runs, votes.begin(), [&](const Series& run) {
      return std::isnan(run.cells()[cell]) ? infinity : run.cells()[cell];
    });
    std::ranges::sort(votes);
    const double mean = std::reduce(middle.begin(), middle.end()) / static_cast<double>(middle.size());
    if (std::isfinite(mean)) consensus.cells()[cell] = mean;
  }
  return consensus;
}

double disagreement(const Series& run, const Series& consensus, const ModelInfo& signals) {
  double sum = 0;
  for (std::size_t cell = 0; cell < run.cells().size(); ++cell) {
    if (std::isnan(consensus.cells()[cell])) continue;
    sum += std::pow((run.cells()[cell] - consensus.cells()[cell]) / signals.outputs[cell % run.width()].scale, 2);
  }
  return std::isnan(sum) ? infinity : sum / static_cast<double>(run.rows());
}

}  // namespace pf::searching
