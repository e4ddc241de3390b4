#include "datagen/generate_options.hpp"

#include <cmath>

#include "core/field_io.hpp"

namespace pf::generate_checks {
namespace {

/// The period of such a register is far beyond the limit of rows already.
constexpr std::size_t most_register_stages = 32;

template <typename T, typename Check = Unchecked>
T parsed(const Value& value, const Check& check = {}) {
  T result{};
  field_io::read(value, check, result);
  return result;
}

}  // namespace

bool flag(const Value& value) { return value.flag(); }

Interval interval(const Value& value) {
  Value::List ends = value.list();
  if (value.is_text() && ends.size() == 1) {
    ends.clear();
    for (const auto& end : split(value.text(), ':')) ends.push_back(Value(end).set_origin(value.origin()));
  }
  if (ends.empty() || ends.size() > 2) value.fail("expected one number, or two as [low, high] or low:high");
  const Interval range{ends.front().finite(), ends.back().finite()};
  if (range.low > range.high) value.fail("the lower end has to come first");
  if (!std::isfinite(range.high - range.low)) value.fail("the range is too wide");
  return range;
}

PerSignal<Waveform> waveforms(const Value& value) { return parsed<PerSignal<Waveform>>(value); }
PerSignal<Interval> ranges(const Value& value) { return parsed<PerSignal<Interval>>(value, &interval); }
PerSignal<Located<Interval>> holds(const Value& value) {
  return parsed<PerSignal<Located<Interval>>>(value, &interval);
}

PerSignal<std::size_t> levels(const Value& value) {
  return parsed<PerSignal<std::size_t>>(value, between(2, limits::rows));
}

PerSignal<std::size_t> orders(const Value& value) {
  return parsed<PerSignal<std::size_t>>(value, between(2, most_register_stages));
}

PerSignal<double> deviations(const Value& value) {
  if (value.is_number() || (value.is_text() && parse_number(value.text()))) return value.non_negative();
  return parsed<ByName<double>>(value, non_negative_number);
}

ExperimentStart start(const Value& value) { return parsed<ExperimentStart>(value); }
ByName<Interval> state_ranges(const Value& value) { return parsed<ByName<Interval>>(value, &interval); }

}  // namespace pf::generate_checks
