#include "control/scenario/schedule.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "core/field_io.hpp"

namespace pf {
namespace {

enum ScheduleVariable : std::uint8_t { sample, time, uniform, normal };

std::vector<std::size_t> all_places(const LoopSetup& setup) {
  std::vector<std::size_t> places(setup.signals.size());
  std::iota(places.begin(), places.end(), 0);
  return places;
}

/// A signal that is itself called k or t keeps its name.
Names variable_names(const LoopSetup& setup, const std::vector<std::size_t>& places) {
  Names names;
  for (const std::size_t place : places) names.push_back(setup.signals[place].name);
  for (const std::string clock : {"k", "t"}) names.push_back(setup.find(clock) ? "loop_" + clock : clock);
  return names;
}

}  // namespace

Random random_for(const LoopSetup& setup, std::string_view name) {
  return Random(setup.seed).stream(std::stoull(checksum(name), nullptr, 16));
}

ScheduleOptions read_schedule(const Value& setting) {
  if (!setting.is_table()) return {setting};
  setting.allow_only(keys_of(flags_of<ScheduleOptions>()));
  auto options = read_fields<ScheduleOptions>(setting);
  if (options.value.is_null()) fail_missing(setting.origin(), "value");
  return options;
}

Schedule::Schedule(const ScheduleOptions& options, const LoopSetup& setup, std::string_view name)
    : setting_(options.value), hold_(options.hold), sample_time_(setup.sample_time), random_(random_for(setup, name)) {
  if (setting_.kind() == Value::Kind::flag) {
    constant_ = setting_.flag() ? 1 : 0;
  } else if (setting_.is_number()) {
    constant_ = setting_.number();
  } else {
    expression_.emplace(setting_, Names{"k", "t", "uniform", "normal"}, setup.definitions);
    const auto uses = [&](ScheduleVariable variable) { return expression_->uses(variable); };
    if (std::ranges::none_of(std::array{sample, time, uniform, normal}, uses)) constant_ = at(0);
  }
}

double Schedule::at(std::size_t k) {
  if (constant_) return *constant_;
  std::array<double, 4> variables{static_cast<double>(k), static_cast<double>(k) * sample_time_};
  if (expression_->uses(uniform) || expression_->uses(normal)) {
    Random draws = random_.stream(k / hold_);
    variables[uniform] = draws.uniform(-1, 1);
    variables[normal] = draws.normal();
  }
  return expression_->value(variables);
}

double Schedule::finite_at(std::size_t k) {
  const double value = at(k);
  if (!std::isfinite(value)) setting_.fail(fmt::format("this is {} at sample {}; it has to be finite", value, k));
  return value;
}

std::vector<PlacedSchedule> place_schedules(const LoopSetup& setup, const Schedules& table, std::string_view key,
                                            std::size_t begin, std::size_t end, std::string_view kind) {
  std::vector<PlacedSchedule> schedules;
  for (const auto& entry : table) {
    schedules.push_back(
        {setup.place_of(entry, begin, end, kind), Schedule(entry.value, setup, fmt::format("{}.{}", key, entry.name))});
  }
  return schedules;
}

SignalExpression::SignalExpression(const Value& text, const LoopSetup& setup, std::vector<std::size_t> places)
    : places_(std::move(places)),
      expression_(text, variable_names(setup, places_), setup.definitions),
      sample_time_(setup.sample_time),
      variables_(places_.size() + 2),
      slopes_(variables_.size()) {}

SignalExpression::SignalExpression(const Value& text, const LoopSetup& setup)
    : SignalExpression(text, setup, all_places(setup)) {}

bool SignalExpression::uses(std::size_t place) const {
  const auto found = std::ranges::find(places_, place);
  return found != places_.end() && expression_.uses(static_cast<std::size_t>(found - places_.begin()));
}

double SignalExpression::at(std::size_t k, ConstSpan signals, Span gradient) {
  const std::size_t count = places_.size();
  for (std::size_t i = 0; i < count; ++i) variables_[i] = signals[places_[i]];
  variables_[count] = static_cast<double>(k);
  variables_[count + 1] = static_cast<double>(k) * sample_time_;
  if (gradient.empty()) return expression_.value(variables_);
  const double value = expression_.value(variables_, slopes_);
  std::ranges::fill(gradient, 0);
  for (std::size_t i = 0; i < count; ++i) gradient[places_[i]] = slopes_[i];
  return value;
}

}  // namespace pf
