#pragma once

#include <variant>

#include "model/lagged_model.hpp"
#include "train/families/shared_options.hpp"
#include "train/knowledge.hpp"

/// The structure of the families that give a LaggedModel, and the groups of options that they describe it by.
namespace pf {

struct LagOptions {
  SampleCounts output_lags;
  SampleCounts input_lags;
  SampleCounts delay;
};
constexpr auto fields(Tag<LagOptions>) {
  return std::tuple{field("output_lags", &LagOptions::output_lags, between(0, limits::lag),
                          "past outputs as regressors (default 2); NAME=N per output"),
                    field("input_lags", &LagOptions::input_lags, between(0, limits::lag),
                          "values of each input as regressors (default 2); NAME=N per input"),
                    delay_field(&LagOptions::delay)};
}

/// What one output has in place of the common regressors and hidden layers.
struct OwnNetwork {
  Value regressors;  ///< lags by the name of their signal, which are read once the signals are known
  std::optional<LayerSizes> hidden;
  std::string origin;
};
constexpr auto fields(Tag<OwnNetwork>) {
  return std::tuple{field("regressors", &OwnNetwork::regressors, "the lags of each signal"),
                    field("hidden", &OwnNetwork::hidden, read_layers, "hidden nodes")};
}
/// From a table of those fields, or from regressors alone, spelled as "C1[1]+F2[1,2]".
OwnNetwork read_own_network(const Value& setting);

using OwnNetworks = Located<PerSignal<OwnNetwork>>;
template <typename Options>
constexpr auto networks_field(OwnNetworks Options::* member) {
  return field("networks", member, read_own_network, "an output's own regressors, such as 'C1[1]+F2[1,2]' for C1")
      .shown_as("OUT=REGRESSORS...");
}

struct AffineMap {};

constexpr auto spellings(Tag<PolynomialTerms>) {
  return std::array{Spelling{"total", PolynomialTerms::total}, Spelling{"tensor", PolynomialTerms::tensor}};
}

struct PolynomialMap {
  std::size_t degree = 2;
  PolynomialTerms terms = PolynomialTerms::total;
};
constexpr auto fields(Tag<PolynomialMap>) {
  return std::tuple{field("degree", &PolynomialMap::degree, between(1, limits::degree), "of a polynomial"),
                    field("terms", &PolynomialMap::terms,
                          "a polynomial's degree bounds each term's total, or each regressor's power")};
}

struct NetworkMap {
  PerSignal<LayerSizes> hidden = LayerSizes{4};
  Activation activation = Activation::tanh;
  bool bypass = false;
};
constexpr auto fields(Tag<NetworkMap>) {
  return std::tuple{field("hidden", &NetworkMap::hidden, read_layers,
                          "hidden nodes: 4,8 tries two sizes, 8x8 is two layers, y1=4,y2=8 is per output")
                        .shown_as("N"),
                    activation_field(&NetworkMap::activation),
                    field("bypass", &NetworkMap::bypass, "add a linear path beside the hidden layers")};
}

/// When the common regressors have lags. Giving any of the `LagOptions` asks for them.
enum class LagRule : std::uint8_t {
  never,  ///< asking is an error
  on_request,
  for_time_series,  ///< and on request
  always
};

/// The error that a model with lags is fitted on.
enum class Loss : std::uint8_t { one_step, free_run };
constexpr auto spellings(Tag<Loss>) {
  return std::array{Spelling{"one-step", Loss::one_step}, Spelling{"free-run", Loss::free_run}};
}

struct LaggedStructure {
  LagRule lag_rule;
  LagOptions lags;
  OwnNetworks networks;
  std::variant<AffineMap, PolynomialMap, NetworkMap> function;  ///< from the regressors to an output
  Loss loss;
  double weight_decay;
  bool loss_given = false;  ///< by the user; otherwise an unstable plant is fitted one step ahead
};

/// For each output its regressors, and the shape of its function without the weights. An input that is known to
/// have no effect on an output is left out of its regressors, and so are the outputs that could pass an effect on.
std::vector<OutputMap> untrained_maps(const LaggedStructure& structure, const ModelInfo& info, bool steady_data,
                                      const Knowledge& knowledge = {});

std::size_t deepest_lag(const std::vector<OutputMap>& maps);

}  // namespace pf
