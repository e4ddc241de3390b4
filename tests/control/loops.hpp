#pragma once

#include <algorithm>
#include <catch2/catch.hpp>

#include "control/comparison.hpp"
#include "core/toml.hpp"
#include "model/equations/plant_file.hpp"
#include "model/lagged_model.hpp"
#include "model/model_file.hpp"

namespace pf::test {

inline ModelPtr plant_from(const std::string& toml) { return parse_plant(parse_toml(toml, "plant.toml")); }

/// `model = "model"` refers to the second argument.
inline LoopContext context_of(const ModelPtr& plant, const ModelPtr& model = nullptr) {
  return {plant, [plant, model](const ModelReference& name) { return *name == "model" ? model : plant; }};
}

/// The keys of `changes` replace those of `base`.
inline Value table_of(const std::string& base, const std::string& changes = "") {
  Value table = parse_toml(base, "study.toml");
  for (const auto& [key, value] : parse_toml(changes, "study.toml").entries()) table.set(key, value);
  return table;
}

inline LoopOptions options_of(const std::string& base, const std::string& changes = "") {
  return read_loop(table_of(base, changes));
}

inline LoopResult run(const ModelPtr& plant, const std::string& base, const std::string& changes = "") {
  return run_loop("loop", options_of(base, changes), context_of(plant));
}

inline std::vector<double> column(const LoopResult& loop, const std::string& name) {
  REQUIRE(logged(loop, name) != nullptr);
  return *logged(loop, name);
}

inline std::string status_at(const LoopResult& loop, std::size_t k) {
  return loop.log.columns.back().labels[static_cast<std::size_t>(column(loop, "status")[k])];
}

inline double largest_gap(const std::vector<double>& a, const std::vector<double>& b) {
  REQUIRE(a.size() == b.size());
  double gap = 0;
  for (std::size_t k = 0; k < a.size(); ++k) {
    if (std::isnan(a[k] - b[k])) return missing;
    gap = std::max(gap, std::abs(a[k] - b[k]));
  }
  return gap;
}

/// Two coupled tanks with a curved input and a hidden lag. `bend = 0` makes it linear, and `load` is unmeasured.
inline ModelPtr two_tanks(const std::string& outputs = R"(["y1", "y2"])") {
  return plant_from("sample_time = 1\noutputs = " + outputs + R"toml(
    [parameters]
    bend = 0.15
    load = 0
    [inputs]
    u1 = { nominal = 0, min = -2, max = 2 }
    u2 = { nominal = 0, min = -2, max = 2 }
    [disturbances]
    d = { nominal = 0 }
    [states]
    lag = { initial = 0, next = "0.5*lag + 0.5*(u1 + bend*u1^2)" }
    y1 = { initial = 0, next = "0.8*y1 + 0.2*lag + 0.05*y2 + 0.1*d + load" }
    y2 = { initial = 0, next = "0.7*y2 + 0.3*u2 - 0.05*u1 - 0.2*bend*y1*y2 - load" }
  )toml");
}

/// A NARX network with made-up weights, on the signals of `two_tanks`.
inline ModelPtr random_narx() {
  ModelInfo info = two_tanks()->info();
  info.family = "narx";
  info.states.clear();
  Random random(3);
  const auto regressors =
      read_regressors(info, parse_toml("y1 = [1, 2]\ny2 = [1]\nu1 = [1, 2]\nu2 = [1]\nd = [1]", "lags"));
  std::vector<OutputMap> maps;
  for (int output = 0; output < 2; ++output) {
    Network network = random_network({regressors.size(), {4}, 1, Activation::tanh, true}, random);
    for (double& weight : network.weights) weight = 0.25 * random.normal();
    // The bypass gives each output a lag and an input of its own, so that the best moves are unique.
    std::ranges::copy(
        output == 0 ? std::vector{0.5, 0., 0., 0.5, 0., 0., 0., 0.} : std::vector{0., 0., 0.5, 0., 0., 0.5, 0., 0.},
        network.weights.end() - 8);
    maps.push_back({regressors, network});
  }
  return std::make_shared<LaggedModel>(info, maps);
}

}  // namespace pf::test
