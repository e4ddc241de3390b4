#include "control/comparison.hpp"

#include <algorithm>
#include <cmath>

namespace pf {

std::vector<Scenario> group_by_scenario(const std::vector<LoopResult>& loops) {
  std::vector<Scenario> scenarios;
  for (const auto& loop : loops) {
    if (loop.is_rto()) continue;
    const auto same = std::ranges::find_if(scenarios, [&](const Scenario& scenario) {
      return scenario.front()->control().scenario == loop.control().scenario;
    });
    (same == scenarios.end() ? scenarios.emplace_back() : *same).push_back(&loop);
  }
  return scenarios;
}

const std::vector<double>* logged(const LoopResult& loop, const std::string& column) {
  const auto found = std::ranges::find(loop.log.columns, column, &Column::name);
  return found == loop.log.columns.end() ? nullptr : &found->values;
}

ByName<double> rms_gap(const LoopResult& loop, const LoopResult& reference) {
  ByName<double> gaps;
  for (const auto& output : loop.control().figures.iae) {
    const auto* ours = logged(loop, output.name);
    const auto* theirs = logged(reference, output.name);
    if (ours == nullptr || theirs == nullptr || ours->size() != theirs->size()) continue;
    double sum = 0;
    for (std::size_t k = 0; k < ours->size(); ++k) sum += std::pow((*ours)[k] - (*theirs)[k], 2);
    gaps.push_back({output.name, std::sqrt(sum / static_cast<double>(ours->size()))});
  }
  return gaps;
}

void add_gaps(std::vector<LoopResult>& loops) {
  for (const auto& scenario : group_by_scenario(loops)) {
    const LoopResult& first = *scenario.front();
    for (const LoopResult* loop : scenario) {
      auto& summary = std::get<ControlSummary>(loops[static_cast<std::size_t>(loop - loops.data())].summary);
      summary.gap = loop == &first ? std::nullopt : std::optional(LoopGap{first.name, rms_gap(*loop, first)});
    }
  }
}

}  // namespace pf
