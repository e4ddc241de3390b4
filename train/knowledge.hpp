#pragma once

#include "core/fields.hpp"
#include "model/model.hpp"

/// What the engineer knows of the plant before any fit.
namespace pf {

/// On a steady-state gain, or on the slope of an integrating output, in the units of the data.
struct GainBounds {
  double low = -infinity;
  double high = infinity;

  [[nodiscard]] bool given() const { return low > -infinity || high < infinity; }
  [[nodiscard]] bool no_effect() const { return low == 0 && high == 0; }
  [[nodiscard]] bool allows(double gain) const { return gain >= low && gain <= high; }
};
/// Spelled "positive", "negative", "none" or "LOW..HIGH", of which either end may be left out.
GainBounds from_value(Tag<GainBounds>, const Value& setting);
Value to_value(const GainBounds& bounds);

struct KnowledgeOptions {
  Located<ByName<GainBounds>> gains;
  Located<Names> integrating;
};
constexpr auto fields(Tag<KnowledgeOptions>) {
  return std::tuple{field("gain", &KnowledgeOptions::gains,
                          "a gain that you know: positive, negative, none or LOW..HIGH; INPUT alone means every output")
                        .shown_as("INPUT:OUTPUT=GAIN..."),
                    field("integrating", &KnowledgeOptions::integrating,
                          "outputs that integrate, as the level of a tank with a pumped outflow does")
                        .shown_as("OUTPUT...")};
}

/// The options by the positions of the signals. The default knows nothing.
class Knowledge {
 public:
  Knowledge() = default;
  Knowledge(const KnowledgeOptions& options, const ModelInfo& signals);

  [[nodiscard]] GainBounds gain(std::size_t output, std::size_t input) const {
    return output < gains_.size() ? gains_[output][input] : GainBounds{};
  }
  [[nodiscard]] bool integrates(std::size_t output) const { return output < gains_.size() && integrating_[output]; }
  [[nodiscard]] bool bounds_any_gain() const;

  /// For data that have only these of the outputs.
  [[nodiscard]] Knowledge of_outputs(const std::vector<std::size_t>& outputs) const;

 private:
  std::vector<std::vector<GainBounds>> gains_;
  std::vector<bool> integrating_;
};

}  // namespace pf
