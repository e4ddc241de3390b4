#include "train/knowledge.hpp"

#include <algorithm>

#include "core/error.hpp"

namespace pf {
namespace {

/// A gain that is given twice has to meet both bounds.
ByName<GainBounds> combined(const ByName<GainBounds>& given) {
  ByName<GainBounds> all;
  for (const auto& entry : given) {
    const auto earlier = std::ranges::find(all, entry.name, &Named<GainBounds>::name);
    if (earlier == all.end()) {
      all.push_back(entry);
      continue;
    }
    GainBounds& bounds = earlier->value;
    if (bounds.low == entry.value.low && bounds.high == entry.value.high) continue;
    bounds = {std::max(bounds.low, entry.value.low), std::min(bounds.high, entry.value.high)};
    if (bounds.low >= bounds.high) entry.fail("given more than once, with bounds that exclude each other");
  }
  return all;
}

}  // namespace

GainBounds from_value(Tag<GainBounds>, const Value& setting) {
  const std::string text = setting.text();
  if (text == "positive" || text == "+") return {.low = 0};
  if (text == "negative" || text == "-") return {.high = 0};
  if (text == "none" || text == "0") return {0, 0};
  const auto dots = text.find("..");
  if (dots == std::string::npos || text == "..")
    setting.fail("expected positive, negative, none or LOW..HIGH, found '" + text + "'");
  const auto end = [&](const std::string& number, double open) {
    return number.empty() ? open : Value(number).set_origin(setting.origin()).number();
  };
  const GainBounds bounds{end(text.substr(0, dots), -infinity), end(text.substr(dots + 2), infinity)};
  if (bounds.low > bounds.high || bounds.low == infinity || bounds.high == -infinity)
    setting.fail("expected the lower bound first, found '" + text + "'");
  return bounds;
}

Value to_value(const GainBounds& bounds) { return fmt::format("{}..{}", bounds.low, bounds.high); }

Knowledge::Knowledge(const KnowledgeOptions& options, const ModelInfo& signals)
    : gains_(signals.outputs.size(), std::vector<GainBounds>(signals.inputs.size())),
      integrating_(signals.outputs.size()) {
  // Tags may hold colons themselves, so a key is looked up among all that are possible rather than split.
  Names keys = names_of(signals.inputs);
  for (const Signal& output : signals.outputs) {
    for (const Signal& input : signals.inputs) keys.push_back(input.name + ":" + output.name);
  }
  const std::size_t inputs = signals.inputs.size();
  const ByName<GainBounds> given = combined(options.gains.value_or(ByName<GainBounds>()));
  for (const bool for_one_output : {false, true}) {
    for (const auto& [key, bounds, origin] : given) {
      const std::size_t position = position_among(key, keys, origin);
      for (std::size_t output = 0; output < gains_.size(); ++output) {
        if (position / inputs == (for_one_output ? output + 1 : 0)) gains_[output][position % inputs] = bounds;
      }
    }
  }
  for (const auto& name : options.integrating.value_or(Names()))
    integrating_[position_among(name, names_of(signals.outputs), options.integrating.origin())] = true;
}

bool Knowledge::bounds_any_gain() const {
  return std::ranges::any_of(gains_, [](const auto& row) { return std::ranges::any_of(row, &GainBounds::given); });
}

Knowledge Knowledge::of_outputs(const std::vector<std::size_t>& outputs) const {
  Knowledge part;
  for (const std::size_t output : outputs) {
    if (output >= gains_.size()) break;
    part.gains_.push_back(gains_[output]);
    part.integrating_.push_back(integrating_[output]);
  }
  return part;
}

}  // namespace pf
