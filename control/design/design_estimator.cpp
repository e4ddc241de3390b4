#include <algorithm>

#include "control/design/design.hpp"

namespace pf {
namespace {

/// The state that holds each output of this very instant; empty when there is none.
std::vector<int> measured_states(const ModelInfo& info, const LinearModel& linear) {
  std::vector<int> states;
  for (const std::size_t state : info.output_states) {
    if (std::abs(linear.c(states.size(), state) - 1) > 1e-12) return {};
    states.push_back(static_cast<int>(state));
  }
  return states;
}

/// The largest entry of a response, in measurement errors of its outputs.
double visibility(const Series& response, const std::vector<double>& measurement) {
  double largest = 0;
  for (std::size_t cell = 0; cell < response.cells().size(); ++cell) {
    largest = std::max(largest, std::abs(response.cells()[cell]) / measurement[cell % response.width()]);
  }
  return largest;
}

/// The share of their scales by which the states may wander in a sample and move no output by more than 0.3 of its
/// measurement error. More would let the states absorb what the bias should learn.
double default_state_noise(const Design& design, const LinearModel& linear, const std::vector<double>& measurement) {
  const auto& states = design.info().states;
  Series seen = linear.c;
  double largest = 0;
  for (int p = 0; p < std::min(design.runtime.mpc.horizon, 20); ++p) {
    Series later(seen.rows(), seen.width());
    for (std::size_t i = 0; i < seen.rows(); ++i) {
      for (std::size_t k = 0; k < states.size(); ++k) {
        largest = std::max(largest, std::abs(seen(i, k) * states[k].scale) / measurement[i]);
        pf_add(design.runtime.states, seen(i, k), linear.a.row(k).data(), later.row(i).data());
      }
    }
    seen = later;
  }
  return largest > 0 ? 0.3 / largest : 0;
}

std::vector<double> squares(std::vector<double> values) {
  for (double& value : values) value *= value;
  return values;
}

void design_filter(Design& design, const LoopSetup& setup, const LinearModel& linear) {
  const Value& settings = setup.settings;
  const ModelInfo& info = design.info();
  pf_estimator_design& estimator = design.runtime.estimator;
  std::vector<double> measurement;
  for (const auto& output : info.outputs)
    measurement.push_back(output.noise > 0 ? output.noise : 0.01 * std::abs(output.scale));
  measurement = per_variable(settings.find("measurement_noise"), names_of(info.outputs), measurement, &Value::positive);

  const Value* state_noise = settings.find("state_noise");
  const double share = state_noise != nullptr && !state_noise->is_table()
                           ? state_noise->non_negative()
                           : default_state_noise(design, linear, measurement);
  std::vector<double> process(info.states.size());
  for (std::size_t i = 0; i + info.stored_inputs < process.size(); ++i) {
    const bool only_stores = info.window > 0 && std::ranges::count(info.output_states, i) == 0;
    process[i] = only_stores ? 0 : share * info.states[i].scale;
  }
  if (state_noise != nullptr && state_noise->is_table())
    process = per_variable(state_noise, names_of(info.states), process);

  std::vector<double> bias;
  if (estimator.bias == PF_BIAS_INPUT) {
    for (std::size_t j = 0; j < design.inputs(); ++j) {
      const double seen = visibility(linear.step_response(j, 5), measurement);
      bias.push_back(std::min(1 / seen, 0.1 * std::abs(info.inputs[j].scale)));
    }
  } else if (estimator.bias != PF_BIAS_NONE) {
    // A bias on the state adds up from sample to sample.
    for (const double error : measurement) bias.push_back(estimator.bias == PF_BIAS_STATE ? 0.03 * error : error);
  }
  if (!bias.empty()) {
    bias = per_variable(settings.find("bias_noise"),
                        estimator.bias == PF_BIAS_INPUT ? design.input_names() : names_of(info.outputs), bias);
  }
  process.insert(process.end(), bias.begin(), bias.end());
  estimator.process_variance = design.keep(squares(process));
  estimator.measurement_variance = design.keep(squares(measurement));
}

void check_choice(const LoopSetup& setup, const pf_estimator_design& estimator, bool measured) {
  if (!measured && estimator.kind == PF_MEASURED) {
    setup.fail("estimator", "this model has states that are not measured; use \"kalman\" or \"open-loop\"");
  }
  if (!measured && estimator.bias == PF_BIAS_STATE) {
    setup.fail("bias", "a bias on the state needs a model whose outputs are its states; use \"output\" or \"input\"");
  }
  const pf_bias_kind natural = estimator.kind == PF_MEASURED ? PF_BIAS_STATE : PF_BIAS_OUTPUT;
  if (estimator.kind != PF_KALMAN && estimator.bias != PF_BIAS_NONE && estimator.bias != natural) {
    setup.fail("bias", "this bias needs estimator = \"kalman\"");
  }
}

}  // namespace

Flags estimator_flags() {
  return {{"estimator", "measured|kalman|open-loop", "how the model's state is found"},
          {"bias", "none|output|input|state", "where the disturbance that removes offset enters"},
          {"bias_gain", "SHARE", "of each new error that the bias takes on, without a Kalman filter"},
          {"measurement_noise", "SIZE", "the Kalman filter's standard deviation of a measurement"},
          {"state_noise", "SHARE", "and of a state's change in a sample, relative to its scale"},
          {"bias_noise", "SIZE", "and of the bias's change in a sample"}};
}

void design_estimator(Design& design, const LoopSetup& setup, const LinearModel& linear) {
  const Value& settings = setup.settings;
  pf_estimator_design& estimator = design.runtime.estimator;
  const Names kinds{"measured", "kalman", "open-loop"};
  const Names biases{"none", "output", "input", "state"};
  estimator.bias_gain = settings.get("bias_gain", 1).share();
  if (design.runtime.law == PF_DMC) {
    estimator.kind = PF_OPEN_LOOP;
    estimator.bias = PF_BIAS_OUTPUT;
    std::vector<double> outputs(design.outputs());
    design.model->evaluator()->output(design.point.state, design.point.inputs, outputs);
    estimator.initial_state = design.keep(outputs);
    return;
  }

  const auto measured = measured_states(design.info(), linear);
  const bool stable = linear.stable();
  estimator.kind =
      static_cast<pf_estimator_kind>(settings.get("estimator", measured.empty() ? "kalman" : "measured").choice(kinds));
  // A filter cannot tell a bias on the output from the state of an integrator.
  const char* usual = estimator.kind == PF_OPEN_LOOP ? "output"
                      : !measured.empty()            ? "state"
                      : stable                       ? "output"
                                                     : "input";
  estimator.bias = static_cast<pf_bias_kind>(settings.get("bias", usual).choice(biases));
  check_choice(setup, estimator, !measured.empty());
  design.details.set("estimator", kinds[estimator.kind]).set("bias", biases[estimator.bias]);

  if (!measured.empty()) estimator.output_states = design.keep(measured);
  estimator.window = static_cast<int>(design.info().window);
  estimator.rest_steps = stable ? 500 : 0;
  const auto start = design.array(design.runtime.initial_inputs);
  const bool as_declared = design.info().from_equations && !settings.has("start");
  estimator.initial_state = design.keep(as_declared ? design.model->initial_state()
                                                    : rest_at(*design.model, {start.begin(), start.end()}).state);
  if (estimator.kind == PF_KALMAN) design_filter(design, setup, linear);
}

}  // namespace pf
