#pragma once

#include "control/records.hpp"
#include "core/limits.hpp"

/// The keys that several controllers share. Those of a single kind stand with the function that makes it.
namespace pf {

struct MpcOptions {
  static constexpr std::size_t most_iterations = 1000;

  Located<std::size_t> horizon{20};
  Located<std::size_t> moves;
  PerSignal<double> output_weight = 1.0;
  PerSignal<double> move_weight = 0.1;
  std::optional<PerSignal<double>> input_weight;
  PerSignal<double> limit_weight = 1000.0;
  std::optional<std::size_t> iterations;
  Located<bool> unconstrained{false};
  bool feedforward = true;
};
constexpr auto fields(Tag<MpcOptions>) {
  using O = MpcOptions;
  return std::tuple{
      field("horizon", &O::horizon, between(1, limits::horizon), "samples that are predicted"),
      field("moves", &O::moves, at_least(1), "moves that are planned (default 3; for mpc-ms, the horizon)"),
      field("output_weight", &O::output_weight, non_negative_number,
            "on squared errors: one for all outputs, or by name")
          .shown_as("WEIGHT"),
      field("move_weight", &O::move_weight, non_negative_number, "on squared moves: one for all inputs, or by name")
          .shown_as("WEIGHT"),
      field("input_weight", &O::input_weight, non_negative_number,
            "on the squared distance of an input from its target (default 1 for an input in `setpoints`, 0.01 where an "
            "optimiser has inputs to spare, else 0)")
          .shown_as("WEIGHT"),
      field("limit_weight", &O::limit_weight, non_negative_number, "on squared violations of output limits")
          .shown_as("WEIGHT"),
      field("iterations", &O::iterations, between(1, O::most_iterations),
            "the most linearisations in one sample (default 1 for mpc-nplt, 50 for mpc-no)"),
      field("unconstrained", &O::unconstrained, "use the explicit law, and cut it off at the input limits"),
      field("feedforward", &O::feedforward, "use the measured disturbances")};
}

/// With more inputs than tracked outputs, set points alone do not lead to an optimiser's steady state. This weight on
/// the inputs' targets does, and is small enough to leave the outputs first.
constexpr double spare_input_weight = 0.01;

/// Refuses values that contradict each other, or that the controller cannot honour.
void check_mpc_options(const MpcOptions& options, const ControllerRecord& controller);

constexpr auto spellings(Tag<pf_bias_kind>) {
  return std::array{Spelling{"none", PF_BIAS_NONE}, Spelling{"output", PF_BIAS_OUTPUT},
                    Spelling{"input", PF_BIAS_INPUT}, Spelling{"state", PF_BIAS_STATE}};
}

struct BiasFilterOptions {
  std::optional<double> gain;
};
constexpr auto fields(Tag<BiasFilterOptions>) {
  return std::tuple{field("bias_gain", &BiasFilterOptions::gain, positive_share,
                          "the share of each new error that the bias takes on, without a Kalman filter (default: "
                          "from the noise model, else 1)")
                        .shown_as("SHARE")};
}

struct EstimatorOptions {
  struct Candidate {
    const EstimatorRecord* record;
    IfUsed<EstimatorRecord::Chosen> chosen;
  };

  Located<std::string> name;
  Located<pf_bias_kind> bias;
  BiasFilterOptions bias_filter;

  /// The one that is named, or else the defaults, among which the model decides.
  std::vector<Candidate> candidates;
};
constexpr auto fields(Tag<EstimatorOptions>) {
  using O = EstimatorOptions;
  return std::tuple{
      field("estimator", &O::name,
            "how the model's state is found (default: measured where measurements fix it and the model has no noise "
            "on its outputs, else kalman)"),
      field("bias", &O::bias,
            "where the unknown disturbance enters that removes offset (default: by the estimator and the model)"),
      group(&O::bias_filter)};
}

struct ControllerOptions {
  Located<std::string> name{"mpc-npl"};
  std::optional<ByName<double>> model_parameters;
  PerSignal<double> linearize_at;

  ControllerRecord::Chosen chosen;
  bool is_named = false;   ///< the loop has the key `controller`
  IfUsed<MpcOptions> mpc;  ///< for predictive controllers, and for the predictions of a governor
  IfUsed<EstimatorOptions> estimator;
  /// The keys that the loop gave for the chosen controller's law and estimator. Empty for a loop that is not tuned.
  Names tuning_keys;

  [[nodiscard]] const ControllerTraits& traits() const { return chosen.record->traits; }
};
constexpr auto fields(Tag<ControllerOptions>) {
  using O = ControllerOptions;
  return std::tuple{
      field("controller", &O::name, "the kind of controller"),
      field("model_parameters", &O::model_parameters, finite_number,
            "values that the controller's equations use in place of their own"),
      field("linearize_at", &O::linearize_at, finite_number,
            "the inputs at whose steady state fixed models and tunings are made (default: the starting inputs)")
          .shown_as("NAME=VALUE...")};
}

}  // namespace pf
