#include "train/lagged_structure.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/field_io.hpp"

namespace pf {
namespace {

/// Of each signal. Two are the fewest that can describe an oscillation or an inverse response.
constexpr std::size_t default_lags = 2;

bool has_lags(const LaggedStructure& structure, bool steady_data) {
  const SampleCounts* request = nullptr;
  for (const auto* counts : {&structure.lags.output_lags, &structure.lags.input_lags, &structure.lags.delay}) {
    if (counts->has_value()) request = counts;
  }
  switch (structure.lag_rule) {
    case LagRule::never:
      if (request != nullptr)
        request->fail("a static model has no lags; the families with them are 'narx' and 'recurrent'");
      return false;
    case LagRule::on_request:
      return request != nullptr;
    case LagRule::for_time_series:
      return request != nullptr || !steady_data;
    case LagRule::always:
      break;
  }
  return true;
}

std::vector<Regressor> common_regressors(const LagOptions& options, const ModelInfo& info, bool lagged) {
  std::vector<Regressor> regressors;
  const auto delays = delays_for(options.delay, info);
  const auto input_lags = counts_for(options.input_lags, info.inputs, lagged ? default_lags : 1);
  const auto output_lags = counts_for(options.output_lags, info.outputs, lagged ? default_lags : 0);
  for (std::size_t i = 0; i < info.inputs.size(); ++i) {
    const std::size_t count = count_between(input_lags[i], options.input_lags.origin(), 0, limits::lag - delays[i]);
    for (std::size_t lag = 0; lag < count; ++lag) regressors.push_back({false, i, lagged ? delays[i] + lag : 0});
  }
  for (std::size_t i = 0; i < info.outputs.size(); ++i) {
    for (std::size_t lag = 1; lag <= output_lags[i]; ++lag) regressors.push_back({true, i, lag});
  }
  return regressors;
}

/// "C1[1]+F2[1,2]" as the table that a study file would have.
Value regressor_table(const Value& setting) {
  Value lags;
  for (const auto& term : split(setting.text(), '+')) {
    const auto open = term.rfind('[');
    if (open == std::string::npos || !term.ends_with(']')) setting.fail("expected NAME[LAGS], found '" + term + "'");
    lags.set(trim(term.substr(0, open)),
             Value(term.substr(open + 1, term.size() - open - 2)).set_origin(setting.origin()));
  }
  return lags;
}

void require_distinct(const std::vector<Regressor>& regressors, const std::string& origin) {
  for (auto later = regressors.begin(); later != regressors.end(); ++later) {
    const auto same = [&](const Regressor& r) {
      return r.is_output == later->is_output && r.signal == later->signal && r.lag == later->lag;
    };
    if (std::any_of(regressors.begin(), later, same))
      fail_at(origin, fmt::format("lag {} of a signal is listed twice", later->lag));
  }
}

}  // namespace

OwnNetwork read_own_network(const Value& setting) {
  OwnNetwork network{.origin = setting.origin()};
  if (setting.is_text()) {
    network.regressors = regressor_table(setting);
  } else {
    setting.allow_only(keys_of(flags_of<OwnNetwork>()));
    read_fields(setting, network);
  }
  return network;
}

std::vector<OutputMap> untrained_maps(const LaggedStructure& structure, const ModelInfo& info, bool steady_data,
                                      const Knowledge& knowledge) {
  const Names outputs = names_of(info.outputs);
  const auto common = common_regressors(structure.lags, info, has_lags(structure, steady_data));
  const auto* polynomial = std::get_if<PolynomialMap>(&structure.function);
  const auto* network = std::get_if<NetworkMap>(&structure.function);
  const auto hidden = network != nullptr ? network->hidden.resolve(outputs) : std::vector<LayerSizes>();
  const auto own = structure.networks.value_or(PerSignal<OwnNetwork>()).resolve(outputs);

  std::vector<OutputMap> maps(outputs.size());
  for (std::size_t i = 0; i < maps.size(); ++i) {
    auto& regressors = maps[i].regressors =
        own[i].regressors.is_null() ? common : read_regressors(info, own[i].regressors);
    for (std::size_t input = 0; input < info.inputs.size(); ++input) {
      if (!knowledge.gain(i, input).no_effect()) continue;
      std::erase_if(regressors, [&](const Regressor& r) {
        return r.is_output ? !knowledge.gain(r.signal, input).no_effect() : r.signal == input;
      });
    }
    if (regressors.empty()) throw InputError("'{}' has no regressors: give it inputs or lags", outputs[i]);
    if (regressors.size() > limits::weights)
      throw InputError("{} regressors are past the limit of {}", regressors.size(), limits::weights);
    require_distinct(regressors, own[i].origin);
    if (polynomial != nullptr) {
      maps[i].function =
          Polynomial{.degrees = polynomial_degrees(regressors.size(), polynomial->degree, polynomial->terms)};
    } else if (network != nullptr) {
      maps[i].function = Network{{.inputs = regressors.size(),
                                  .hidden = own[i].hidden.value_or(hidden[i]),
                                  .activation = network->activation,
                                  .bypass = network->bypass}};
    } else {
      maps[i].function = Network{{.inputs = regressors.size()}};
    }
  }
  return maps;
}

std::size_t deepest_lag(const std::vector<OutputMap>& maps) {
  std::size_t deepest = 0;
  for (const auto& map : maps) {
    for (const auto& regressor : map.regressors) deepest = std::max(deepest, regressor.lag);
  }
  return deepest;
}

}  // namespace pf
