#pragma once

#include "control/records.hpp"
#include "core/limits.hpp"
#include "core/numbers.hpp"

/// The keys that several controllers share. Those of a single kind stand with the function that makes it.
namespace pf {

enum class QpSolver : std::uint8_t { dense, stagewise };
constexpr auto spellings(Tag<QpSolver>) {
  return std::array{Spelling{"dense", QpSolver::dense}, Spelling{"stage-wise", QpSolver::stagewise}};
}

struct MpcOptions {
  static constexpr std::size_t most_iterations = 1000;
  /// For a loop that is tuned by hand and leaves these out.
  static constexpr std::size_t usual_horizon = 20;
  static constexpr double usual_move_weight = 0.1;

  Located<std::size_t> horizon;
  Located<std::size_t> moves;
  ByName<double> scale;
  PerSignal<double> output_weight = 1.0;
  PerSignal<double> move_weight;
  std::optional<PerSignal<double>> input_weight;
  PerSignal<double> limit_weight = 1000.0;
  std::optional<std::size_t> iterations;
  Located<bool> unconstrained{false};
  bool feedforward = true;
  Located<QpSolver> qp_solver;
  double prediction_tolerance = 1e-6;
  std::optional<double> cost_tolerance;
};
constexpr auto fields(Tag<MpcOptions>) {
  using O = MpcOptions;
  return std::tuple{
      field("horizon", &O::horizon, between(1, limits::horizon),
            "samples that are predicted (default: derived, else 20)"),
      field("moves", &O::moves, at_least(1),
            "moves that are planned (default: derived, else 3; for mpc-ms, the horizon)"),
      field("scale", &O::scale, positive_number,
            "the unit of an output's errors or an input's moves in the weights (default: derived, else the model's)"),
      field("output_weight", &O::output_weight, non_negative_number,
            "on squared errors: one for all outputs, or by name")
          .shown_as("WEIGHT"),
      field("move_weight", &O::move_weight, non_negative_number,
            "on squared moves: one for all inputs, or by name (default: derived, else 0.1)")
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
      field("feedforward", &O::feedforward, "use the measured disturbances"),
      field("qp_solver", &O::qp_solver,
            "for the quadratic program (default: the faster, or stage-wise where the dense one would lose its digits)"),
      field("prediction_tolerance", &O::prediction_tolerance, positive_share,
            "the relative error of integration in predictions from equations, unless the plant file's is larger")
          .shown_as("SHARE"),
      field("cost_tolerance", &O::cost_tolerance, positive_share,
            "linearisations end when one more would save less than this share of the cost (default 1e-8)")
          .shown_as("SHARE")};
}

/// With more inputs than tracked outputs, set points alone do not lead to an optimiser's steady state. This weight on
/// the inputs' targets does, and is small enough to leave the outputs first.
constexpr double spare_input_weight = 0.01;

/// Refuses values that contradict each other, or that the controller cannot honour.
void check_mpc_options(const MpcOptions& options, const ControllerRecord& controller, bool derived);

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

/// Standard deviations.
struct KalmanFilterOptions {
  PerSignal<double> measurement_noise, state_noise;
  IfUsed<PerSignal<double>> bias_noise;
};
constexpr auto fields(Tag<KalmanFilterOptions>) {
  using O = KalmanFilterOptions;
  return std::tuple{
      field("measurement_noise", &O::measurement_noise, positive_number,
            "the standard deviation of a measurement (default: derived, else from the model's noise or error, else 1 % "
            "of the scale)")
          .shown_as("SIZE"),
      field("state_noise", &O::state_noise, non_negative_number,
            "the standard deviation of a state's change in a sample: a share of every state's scale, or by name in "
            "physical units (default: derived, else from the noise model, else the measurement noise)")
          .shown_as("SHARE"),
      field("bias_noise", &O::bias_noise, if_used<PerSignal<double>>(non_negative_number),
            "the standard deviation of the bias's change in a sample (default: derived, else from the noise model, "
            "else the "
            "measurement noise)")
          .shown_as("SIZE")};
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
  IfUsed<KalmanFilterOptions> filter;  ///< for a derived tuning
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

/// It may be infinite.
double read_above_zero(const Value& value);

/// What counts as a bad reading of one measurement.
struct MeasurementOptions {
  double min = -infinity, max = infinity;
  std::optional<double> max_change, freeze_time;
};
constexpr auto fields(Tag<MeasurementOptions>) {
  using O = MeasurementOptions;
  return std::tuple{
      field("min", &O::min, any_number, "a lower reading is rejected"),
      field("max", &O::max, any_number, "a higher reading is rejected"),
      field("max_change", &O::max_change, read_above_zero,
            "a larger change in one sample is rejected until it persists; inf for none (default: from the model and "
            "the noise)")
          .shown_as("SIZE"),
      field("freeze_time", &O::freeze_time, read_above_zero,
            "a reading that stays the same for this long is frozen; inf for never (default: once the inputs should "
            "have moved it)")
          .shown_as("TIME")};
}

struct GuardOptions {
  ByName<MeasurementOptions> measurements;
  std::optional<double> shed_after;
  ByName<double> safe_inputs;
};
constexpr auto fields(Tag<GuardOptions>) {
  return std::tuple{
      field("measurements", &GuardOptions::measurements, "what counts as a bad reading, by output or disturbance")
          .shown_as("TABLE"),
      field("shed_after", &GuardOptions::shed_after, read_above_zero,
            "the time without a reading of an output after which the inputs are held; inf for never (default: the "
            "model's settling time, and at least 50 samples; 10 for a PID on an integrator)")
          .shown_as("TIME"),
      field("safe_inputs", &GuardOptions::safe_inputs, finite_number,
            "where inputs go then, or when a reading freezes (default: where they keep the plant as it is)")};
}

struct ControllerOptions {
  Located<std::string> name{"mpc-npl"};
  std::optional<ByName<double>> model_parameters;
  PerSignal<double> linearize_at;
  Located<bool> derive;
  Located<double> speed;
  Located<Names> estimate;
  GuardOptions guard;

  ControllerRecord::Chosen chosen;
  bool is_named = false;   ///< the loop has the key `controller`
  IfUsed<MpcOptions> mpc;  ///< for predictive controllers, and for the predictions of a governor
  IfUsed<EstimatorOptions> estimator;
  /// The keys that the loop gave for the chosen controller's law and estimator. Empty for a loop that is not tuned.
  Names tuning_keys;

  [[nodiscard]] const ControllerTraits& traits() const { return chosen.record->traits; }
  /// Whether the values that the loop leaves out come from its model.
  [[nodiscard]] bool derives() const { return traits().derives && derive.value_or(speed || tuning_keys.empty()); }
};
constexpr auto fields(Tag<ControllerOptions>) {
  using O = ControllerOptions;
  return std::tuple{
      field("controller", &O::name, "the kind of controller; a derived tuning also chooses this from the model"),
      field("derive", &O::derive,
            "derive from the model what the loop leaves out (default: true with `speed`, or with no tuning key)"),
      field("speed", &O::speed, positive_number,
            "of a derived tuning: 2 aims at errors that last half as long, and 0.5 at a calmer loop (default 1)"),
      field("estimate", &O::estimate,
            "parameters or disturbances of the controller's equations that it estimates, in place of a bias")
          .shown_as("NAME..."),
      field("model_parameters", &O::model_parameters, finite_number,
            "values that the controller's equations use in place of their own"),
      field("linearize_at", &O::linearize_at, finite_number,
            "the inputs, states or outputs of the steady state at which fixed models and tunings are made (default: "
            "where the plant starts)")
          .shown_as("NAME=VALUE..."),
      group(&O::guard)};
}

}  // namespace pf
