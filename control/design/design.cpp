#include "control/design/design.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "control/scenario/limits.hpp"

namespace pf {
namespace {

void check_model(const LoopSetup& setup, const ModelInfo& info) {
  if (info.is_static()) {
    setup.fail("model",
               "a controller needs a dynamic model, and this one is static; a set-point layer takes it as "
               "'steady_model'");
  }
  if (info.feedthrough) {
    setup.fail("model",
               info.from_equations
                   ? "an output of this model depends on the same sample's input, which the controller has yet to "
                     "choose; make that output a state, or train a model with --delay 1"
                   : "an output of this model depends on the same sample's input, which the controller has yet to "
                     "choose; retrain it with --delay 1");
  }
  if (info.manipulated() == 0) setup.fail("model", "this model has no manipulated input");
  setup.check_sample_time(info, "model");
}

void design_limits(Design& design, const LoopSetup& setup) {
  auto limits = read_limits(setup);
  std::vector<double> low, high, max_move;
  for (std::size_t j = 0; j < design.inputs(); ++j) {
    Limit& limit = limits[design.input_places[j]];
    low.push_back(limit.at(0).min);
    high.push_back(limit.at(0).max);
    max_move.push_back(limit.max_move);
  }
  design.runtime.input_min = design.keep(std::exchange(low, {}));
  design.runtime.input_max = design.keep(std::exchange(high, {}));
  design.runtime.max_move = design.keep(max_move);
  for (const std::size_t place : design.output_places) {
    const auto limit = std::ranges::find(limits, std::optional(place), &Limit::place);
    const Range range = limit == limits.end() ? Range{} : limit->at(0);
    low.push_back(range.min);
    high.push_back(range.max);
  }
  design.runtime.output_min = design.keep(low);
  design.runtime.output_max = design.keep(high);
}

/// Returns, for each output and then each input, whether it has a set point.
std::vector<bool> design_setpoints(Design& design, const LoopSetup& setup) {
  const Names names = [&] {
    Names all = names_of(design.info().outputs);
    for (const auto& name : design.input_names()) all.push_back(name);
    return all;
  }();
  std::vector<double> values(design.outputs(), missing);
  values.insert(values.end(), design.runtime.initial_inputs, design.runtime.initial_inputs + design.inputs());
  std::vector<bool> given(names.size());
  for (const auto& entry : setup.settings.get("setpoints", {}).entries()) {
    if (setup.settings.has("layer"))
      setup.fail("setpoints", "the 'layer' chooses this loop's set points; leave these out");
    const std::size_t i = position_of(entry, names, "an output or input of the controller's model");
    values[i] = Schedule(entry.value, setup, "setpoints." + entry.key).finite_at(0);
    given[i] = true;
  }
  // Without the key they come from elsewhere: a layer, a stream, or the first measurement.
  if (!setup.settings.has("setpoints") || setup.settings.has("layer"))
    std::fill_n(given.begin(), design.outputs(), true);
  design.runtime.setpoints = design.keep(values);
  return given;
}

template <typename Number>
std::span<const Number> find_array(const std::deque<std::vector<Number>>& arrays, const Number* kept) {
  for (const auto& array : arrays) {
    if (array.data() == kept) return array;
  }
  return {};
}

}  // namespace

Flags design_flags() {
  return concatenate({{{"controller", "NAME", "pi, pid, dmc, mpc-linear, mpc-npl, mpc-nplt, mpc-no or mpc-ms"},
                       {"model", "MODEL", "the controller's model"},
                       {"model_parameters", "NAME=VALUE...", "the parameters that the controller believes in"},
                       {"linearize_at", "NAME=VALUE...", "the inputs at which fixed models and tunings are made"},
                       {"feedforward", "", "use the measured disturbances"}},
                      mpc_flags(),
                      estimator_flags(),
                      pid_flags()});
}

Design::Design(const LoopSetup& setup) : model(setup.model("model")) {
  const Value& settings = setup.settings;
  const Names controllers{"pi", "pid", "dmc", "mpc-linear", "mpc-npl", "mpc-nplt", "mpc-no", "mpc-ms"};
  constexpr pf_law laws[] = {PF_PID, PF_PID, PF_DMC, PF_MPC_NPL, PF_MPC_NPL, PF_MPC_NPLT, PF_MPC_NO, PF_MPC_NPL};
  const std::size_t chosen = settings.get("controller", "mpc-npl").choice(controllers);
  controller = controllers[chosen];
  if (settings.has("model_parameters")) model = model->with_values(numbers_by_name(settings["model_parameters"]));
  check_model(setup, info());
  input_places = setup.input_places(info(), "model");
  output_places = setup.output_places(info(), "model");

  auto start = nominal_values(info().inputs);
  for (std::size_t j = 0; j < start.size(); ++j) {
    if (input_places[j] < setup.inputs) start[j] = setup.start_inputs[input_places[j]];
  }
  point = rest_at(*model, per_variable(settings.find("linearize_at"), names_of(info().inputs), start, &Value::finite));
  runtime.law = laws[chosen];
  runtime.outputs = static_cast<int>(outputs());
  runtime.inputs = static_cast<int>(inputs());
  runtime.disturbances = static_cast<int>(info().disturbances);
  runtime.feedforward = runtime.law != PF_PID && settings.get("feedforward", true).flag();
  runtime.initial_inputs = keep(start);
  design_limits(*this, setup);
  const auto has_setpoint = design_setpoints(*this, setup);
  (runtime.law == PF_PID ? design_pid : design_mpc)(*this, setup, has_setpoint);
}

const double* Design::keep(std::vector<double> values) { return reals_.emplace_back(std::move(values)).data(); }
const int* Design::keep(std::vector<int> values) { return integers_.emplace_back(std::move(values)).data(); }
ConstSpan Design::array(const double* kept) const { return find_array(reals_, kept); }
std::span<const int> Design::array(const int* kept) const { return find_array(integers_, kept); }

Names Design::input_names() const {
  Names names = names_of(info().inputs);
  names.resize(inputs());
  return names;
}

bool Design::is_tracked(std::size_t output) const {
  return runtime.law == PF_PID ? runtime.pid.input[output] >= 0 : runtime.mpc.output_weight[output] > 0;
}

}  // namespace pf
