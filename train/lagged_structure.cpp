#include "train/lagged_structure.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "train/fit_request.hpp"

namespace pf {
namespace {

bool has_lags(const Value& settings, bool steady_data) {
  const std::string family = settings["family"].text();
  const Value* lag_setting = nullptr;
  for (const char* key : {"output_lags", "input_lags", "delay"}) {
    if (const auto* setting = settings.find(key)) lag_setting = setting;
  }
  const bool dynamic_family = family == "narx" || family == "recurrent";
  if (family == "static" || settings.get("steady", false).flag()) {
    if (lag_setting != nullptr)
      lag_setting->fail("a static model has no lags; the families with them are 'narx' and 'recurrent'");
    return false;
  }
  return dynamic_family || lag_setting != nullptr || (family == "linear" && !steady_data);
}

std::vector<Regressor> common_regressors(const Value& settings, const ModelInfo& info, bool lagged) {
  std::vector<Regressor> regressors;
  const auto delays = read_delays(settings, info);
  const auto input_lags = per_signal(settings, "input_lags", lagged ? 2 : 1, names_of(info.inputs));
  const auto output_lags = per_signal(settings, "output_lags", lagged ? 2 : 0, names_of(info.outputs));
  for (std::size_t i = 0; i < info.inputs.size(); ++i) {
    for (std::size_t lag = 0; lag < input_lags[i].count(0, limits::lag - delays[i]); ++lag) {
      regressors.push_back({false, i, lagged ? delays[i] + lag : 0});
    }
  }
  for (std::size_t i = 0; i < info.outputs.size(); ++i) {
    for (std::size_t lag = 1; lag <= output_lags[i].count(0, limits::lag); ++lag) regressors.push_back({true, i, lag});
  }
  return regressors;
}

/// "C1[1]+F2[1,2]" as the table that a study file would have.
Value network_table(const Value& setting) {
  if (!setting.is_text()) return setting;
  Value lags;
  for (const auto& term : split(setting.text(), '+')) {
    const auto open = term.rfind('[');
    if (open == std::string::npos || !term.ends_with(']')) setting.fail("expected NAME[LAGS], found '" + term + "'");
    lags.set(trim(term.substr(0, open)),
             Value(term.substr(open + 1, term.size() - open - 2)).set_origin(setting.origin()));
  }
  return Value::table({{"regressors", lags}});
}

void require_distinct(const std::vector<Regressor>& regressors, const Value& setting) {
  for (auto later = regressors.begin(); later != regressors.end(); ++later) {
    const auto same = [&](const Regressor& r) {
      return r.is_output == later->is_output && r.signal == later->signal && r.lag == later->lag;
    };
    if (std::any_of(regressors.begin(), later, same))
      setting.fail(fmt::format("lag {} of a signal is listed twice", later->lag));
  }
}

}  // namespace

std::vector<OutputMap> read_lagged_structure(const Value& settings, const ModelInfo& info, bool steady_data) {
  const std::string family = settings["family"].text();
  const Names outputs = names_of(info.outputs);
  const auto common = common_regressors(settings, info, has_lags(settings, steady_data));
  const auto hidden = per_signal(settings, "hidden", 4, outputs);
  const auto own = per_signal(settings, "networks", {}, outputs);

  std::vector<OutputMap> maps(outputs.size());
  for (std::size_t i = 0; i < maps.size(); ++i) {
    const Value network = network_table(own[i]);
    network.allow_only({"regressors", "hidden"});
    auto& regressors = maps[i].regressors =
        network.has("regressors") ? read_regressors(info, network["regressors"]) : common;
    if (regressors.empty()) throw InputError("'{}' has no regressors: give it inputs or lags", outputs[i]);
    if (regressors.size() > limits::weights)
      throw InputError("{} regressors are past the limit of {}", regressors.size(), limits::weights);
    require_distinct(regressors, own[i]);
    if (family == "polynomial") {
      const auto terms = static_cast<PolynomialTerms>(settings.get("terms", "total").choice({"total", "tensor"}));
      maps[i].function = Polynomial{
          .degrees = polynomial_degrees(regressors.size(), settings.get("degree", 2).count(1, limits::degree), terms)};
    } else {
      maps[i].function =
          Network{{.inputs = regressors.size(),
                   .hidden = read_layers(family == "linear" ? Value(0) : network.get("hidden", hidden[i])),
                   .activation = read_activation(settings.get("activation", "tanh")),
                   .bypass = settings.get("bypass", false).flag()}};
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
