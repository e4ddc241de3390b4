#pragma once

#include "core/fields.hpp"
#include "train/fit_request.hpp"

namespace pf {

enum class FitTarget : std::uint8_t { simulation, rates };
constexpr auto spellings(Tag<FitTarget>) {
  return std::array{Spelling{"simulation", FitTarget::simulation}, Spelling{"rates", FitTarget::rates}};
}

struct EquationOptions {
  std::optional<std::size_t> shooting;
  double weight_decay = 1e-4;
  Located<FitTarget> fit_to = FitTarget::simulation;
  std::optional<PerSignal<double>> output_weights;
  std::optional<double> jitter;
};
constexpr auto fields(Tag<EquationOptions>) {
  return std::tuple{
      field("shooting", &EquationOptions::shooting,
            "rows of the short pieces that a second start is fitted on (default 4 a state, at least 10; 0 for none)")
          .shown_as("ROWS"),
      field("weight_decay", &EquationOptions::weight_decay, non_negative_number,
            "adds X times the sum of the networks' squared weights to the sum of squared errors"),
      field("fit_to", &EquationOptions::fit_to, "fit equations end to end, or only their networks to rate targets"),
      field("output_weights", &EquationOptions::output_weights, positive_number,
            "multiply the errors of equations' outputs (default: 1 / noise or spread)")
          .shown_as("NAME=W..."),
      field("jitter", &EquationOptions::jitter, non_negative_number,
            "noise on networks' inputs in a fit to rates (default 0.1 for steady data, else 0)")
          .shown_as("SHARE")};
}

/// Estimates the parameters marked `fit`, the networks and the initial states of the equations `request.from`.
/// Start 0 is the file's own values.
Fit fit_equations(const FitRequest& request, const EquationOptions& options);

}  // namespace pf
