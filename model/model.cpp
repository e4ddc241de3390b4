#include "model/model.hpp"

#include <algorithm>

namespace pf {

bool ModelInfo::only_stores(std::size_t state) const {
  return states[state].copied_from || state + stored_inputs >= states.size() ||
         (window > 0 && std::ranges::count(output_states, state) == 0);
}

Names names_of(const std::vector<Signal>& signals) {
  Names names;
  for (const auto& signal : signals) names.push_back(signal.name);
  return names;
}

std::vector<double> nominal_values(const std::vector<Signal>& signals) {
  std::vector<double> values;
  values.reserve(signals.size());
  for (const auto& signal : signals) values.push_back(signal.nominal);
  return values;
}

Selection selection_for(const ModelInfo& info) {
  Selection selection;
  for (std::size_t i = 0; i < info.inputs.size(); ++i) {
    (i < info.manipulated() ? selection.inputs : selection.disturbances).push_back(info.inputs[i].name);
  }
  selection.outputs = names_of(info.outputs);
  for (const auto* signals : {&info.inputs, &info.outputs}) {
    for (const Signal& signal : *signals) selection.units.push_back({signal.name, signal.unit});
  }
  selection.owner_of_units = info.from_equations ? "the plant" : "the model";
  if (!info.is_static()) {
    selection.sample_time = info.sample_time;
    selection.time_unit = info.time_unit;
  }
  return selection;
}

ModelPtr Model::with_values(const ByName<double>& values) const {
  fail_at(values.empty() ? "" : values.front().origin,
          "only equations have named parameters and states, and this is a '" + info_.family + "' model");
}

}  // namespace pf
