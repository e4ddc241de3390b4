#pragma once

#include "control/controller.hpp"

namespace pf {

/// By output and then by input: the coefficients s1, s2, ...
using StepResponses = ByName<ByName<std::vector<double>>>;

struct DmcOptions {
  IfUsed<std::optional<std::size_t>> step_samples;
  IfUsed<PerSignal<double>> step_size;
  Located<StepResponses> step_responses;
  BiasFilterOptions bias_filter;
};
constexpr auto fields(Tag<DmcOptions>) {
  using O = DmcOptions;
  return std::tuple{
      field("step_samples", &O::step_samples, if_used<std::optional<std::size_t>>(between(1, limits::lag)),
            "the length of the step responses (default: until they settle)")
          .shown_as("N"),
      field("step_size", &O::step_size, if_used<PerSignal<double>>(finite_number),
            "take the step responses from steps of this size on the model (default: from its linearisation)")
          .shown_as("SIZE"),
      field("step_responses", &O::step_responses, finite_number,
            "measured step responses, as { OUTPUT = { INPUT = [s1, s2, ...] } }")
          .shown_as("TABLE"),
      group(&O::bias_filter)};
}

/// Dynamic matrix control.
std::unique_ptr<Controller> make_dmc(const DmcOptions& options, std::unique_ptr<Design> design, const LoopSetup& setup);

}  // namespace pf
