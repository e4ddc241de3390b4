#pragma once

#include "core/flag.hpp"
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

/// The keys of a loop's `adapt` table.
Flags adaptation_flags();

/// False for `adapt = false`.
inline bool wants_adaptation(const Value& settings) { return settings.is_table() || settings.flag(); }

/// For equations and for networks on a lag window. `settings` is a table of those keys, or just `true`.
std::unique_ptr<Adapter> make_adapter(const ModelPtr& model, const Value& settings);

/// The unknown coefficients of equations: the parameters that `names` lists, or else all that the file marks.
std::vector<std::size_t> chosen_coefficients(const Model& equations, const Value* names);

}  // namespace pf
