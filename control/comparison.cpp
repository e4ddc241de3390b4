#include "control/comparison.hpp"

#include <algorithm>
#include <cmath>

namespace pf {

std::vector<Scenario> group_by_scenario(const std::vector<LoopResult>& loops) {
  std::vector<Scenario> scenarios;
  for (const auto& loop : loops) {
    if (!loop.summary.has("scenario")) continue;
    const auto same = std::ranges::find_if(scenarios, [&](const Scenario& scenario) {
      return scenario.front()->summary["scenario"].text() == loop.summary["scenario"].text();
    });
    (same == scenarios.end() ? scenarios.emplace_back() : *same).push_back(&loop);
  }
  return scenarios;
}

const std::vector<double>* logged(const LoopResult& loop, const std::string& column) {
  const auto found = std::ranges::find(loop.log.columns, column, &Column::name);
  return found == loop.log.columns.end() ? nullptr : &found->values;
}

Value rms_gap(const LoopResult& loop, const LoopResult& reference) {
  Value gaps = Value::table();
  for (const auto& output : loop.summary["iae"].entries()) {
    const auto* ours = logged(loop, output.key);
    const auto* theirs = logged(reference, output.key);
    if (ours == nullptr || theirs == nullptr || ours->size() != theirs->size()) continue;
    double sum = 0;
    for (std::size_t k = 0; k < ours->size(); ++k) sum += std::pow((*ours)[k] - (*theirs)[k], 2);
    gaps.set(output.key, std::sqrt(sum / static_cast<double>(ours->size())));
  }
  return gaps;
}

void add_gaps(std::vector<LoopResult>& loops) {
  for (auto& loop : loops) loop.summary.erase("gap");
  for (const auto& scenario : group_by_scenario(loops)) {
    for (std::size_t i = 1; i < scenario.size(); ++i) {
      loops[static_cast<std::size_t>(scenario[i] - loops.data())].summary.set(
          "gap", Value::table({{"to", scenario.front()->name}, {"rms", rms_gap(*scenario[i], *scenario.front())}}));
    }
  }
}

}  // namespace pf
