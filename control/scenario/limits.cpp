#include "control/scenario/limits.hpp"

#include <fmt/core.h>

namespace pf {
namespace {

Limit read_limit(const LoopSetup& setup, const Value::Entry& entry, std::optional<std::size_t> place) {
  const Value& table = entry.value;
  const bool is_input = place && *place < setup.manipulated;
  Names keys{"min", "max"};
  if (is_input || !place) keys.emplace_back(is_input ? "max_move" : "expression");
  table.allow_only(keys);
  const Range fallback = is_input ? Range{setup.signals[*place].min, setup.signals[*place].max} : Range{};
  Limit limit{entry.key,
              place,
              table.get("expression", {}),
              Schedule(table.get("min", fallback.min), setup, "min." + entry.key),
              Schedule(table.get("max", fallback.max), setup, "max." + entry.key),
              table.has("max_move") ? table["max_move"].non_negative() : infinity,
              table};
  limit.at(0);
  return limit;
}

}  // namespace

Range Limit::at(std::size_t k) {
  const Range range{min.at(k), max.at(k)};
  if (!(range.min <= range.max) || range.min == infinity || range.max == -infinity) {
    setting.fail(fmt::format("at sample {} the limits of {} are {} to {}, which nothing can meet", k, name, range.min,
                             range.max));
  }
  return range;
}

std::vector<Limit> read_limits(const LoopSetup& setup) {
  const Value table = setup.settings.get("limits", {});
  std::vector<Limit> limits;
  for (std::size_t place = 0; place < setup.manipulated; ++place) {
    const std::string& name = setup.signals[place].name;
    limits.push_back(read_limit(setup, {name, table.get(name, {})}, place));
  }
  for (const auto& entry : table.entries()) {
    if (entry.value.has("expression")) {
      if (setup.find(entry.key)) entry.value.fail("a limit on an expression needs a name that no signal has");
      limits.push_back(read_limit(setup, entry, std::nullopt));
      continue;
    }
    const auto place = setup.place_of(entry, 0, setup.signals.size(), "a signal of the plant, and has no 'expression'");
    if (place >= setup.manipulated) limits.push_back(read_limit(setup, entry, place));
  }
  return limits;
}

}  // namespace pf
