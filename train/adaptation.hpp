#pragma once

#include "core/fields.hpp"
#include "model/model.hpp"

namespace pf {

/// Keeps a model in step with a running plant, by the recursive prediction-error method with forgetting (Ljung and
/// Söderström 1983; for networks, Chen, Cowan, Billings and Grant 1990).
class Adapter {
 public:
  virtual ~Adapter() = default;

  /// Once a sample, in the model's order: the inputs held since the sample before, and the outputs measured now, which
  /// may be NaN. True when the model changed.
  virtual bool observe(ConstSpan inputs, ConstSpan outputs) = 0;
  /// The model as it now stands.
  [[nodiscard]] virtual ModelPtr model() const = 0;
};

struct AdaptationOptions {
  double forgetting = 0.99;
  double gain = 1;
  Located<Names> parameters;

  bool enabled = true;  ///< false for `adapt = false`
  std::string origin;   ///< of the setting, for a model that cannot be adapted
};
constexpr auto fields(Tag<AdaptationOptions>) {
  using O = AdaptationOptions;
  return std::tuple{field("forgetting", &O::forgetting, positive_share,
                          "the weight of a sample falls by this factor at each later one"),
                    field("gain", &O::gain, positive_number,
                          "the starting covariance of the scaled parameters: larger adapts faster"),
                    field("parameters", &O::parameters,
                          "the parameters of equations to adapt (default: those fitted, and the networks)")
                        .shown_as("NAMES")};
}

/// From a table of those keys, or from true or false.
AdaptationOptions read_adaptation(const Value& setting);

/// For equations and for networks on a lag window.
std::unique_ptr<Adapter> make_adapter(const ModelPtr& model, const AdaptationOptions& options);

/// The unknown coefficients of equations: the parameters that `names` lists, or else all that the file marks.
std::vector<std::size_t> chosen_coefficients(const Model& equations, const Located<Names>& names);

}  // namespace pf
