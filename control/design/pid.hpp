#pragma once

#include "control/controller.hpp"

namespace pf {

enum class TuningRule : std::uint8_t { simc, ziegler_nichols };
constexpr auto spellings(Tag<TuningRule>) {
  return std::array{Spelling{"simc", TuningRule::simc}, Spelling{"ziegler-nichols", TuningRule::ziegler_nichols}};
}

/// The gains and times are by output. Those that are not given are tuned.
struct PidOptions {
  Located<ByName<std::string>> pairs;
  IfUsed<Located<TuningRule>> tuning;
  PerSignal<double> gain, setpoint_weight;
  Located<PerSignal<double>> integral_time;
  IfUsed<PerSignal<double>> derivative_time, closed_loop_time, relay_amplitude;
  bool anti_windup = true;
};
constexpr auto fields(Tag<PidOptions>) {
  using O = PidOptions;
  using Numbers = PerSignal<double>;
  return std::tuple{
      field("pairs", &O::pairs,
            "the input that each output moves (default: by relative gains when derived, else in their order)")
          .shown_as("OUTPUT=INPUT..."),
      field("tuning", &O::tuning, if_used<Located<TuningRule>>(),
            "the rule for the gains that are not given: Skogestad's, or a relay test (default: derived, else simc)")
          .shown_as("simc|ziegler-nichols"),
      field("gain", &O::gain, finite_number, "input per unit of error: one for all outputs, or by name")
          .shown_as("GAIN"),
      field("integral_time", &O::integral_time, any_number, "the integral time; inf for no integral action")
          .shown_as("TIME"),
      field("derivative_time", &O::derivative_time, if_used<Numbers>(non_negative_number),
            "the derivative time of a pid")
          .shown_as("TIME"),
      field("setpoint_weight", &O::setpoint_weight, non_negative_number,
            "the share of a set point's change on which the gain acts (default: derived, else 1)")
          .shown_as("SHARE"),
      field("closed_loop_time", &O::closed_loop_time, if_used<Numbers>(positive_number),
            "the time constant that the rule simc aims at (default: the dead time)")
          .shown_as("TIME"),
      field("relay_amplitude", &O::relay_amplitude, if_used<Numbers>(positive_number),
            "the input's step in the relay test (default: 5 % of its range)")
          .shown_as("SIZE"),
      field("anti_windup", &O::anti_windup, "stop the integral at the input's limits")};
}

std::unique_ptr<Controller> make_pi(const PidOptions& options, std::unique_ptr<Design> design, const LoopSetup& setup);
std::unique_ptr<Controller> make_pid(const PidOptions& options, std::unique_ptr<Design> design, const LoopSetup& setup);

}  // namespace pf
