#include <fmt/core.h>

#include <algorithm>

#include "control/design/design.hpp"
#include "control/design/pid_tuning.hpp"
#include "core/limits.hpp"

namespace pf {
namespace {

/// For each output, the input that it moves, or -1.
std::vector<int> read_pairs(const Design& design, const LoopSetup& setup, const std::vector<bool>& has_setpoint) {
  const Names outputs = names_of(design.info().outputs);
  std::vector<int> pairs(outputs.size(), -1);
  if (const Value* table = setup.settings.find("pairs")) {
    for (const auto& entry : table->entries()) {
      const auto input = static_cast<int>(entry.value.choice(design.input_names()));
      if (std::ranges::count(pairs, input) > 0) entry.value.fail("two outputs cannot move the same input");
      pairs[position_of(entry, outputs, "an output of the controller's model")] = input;
    }
    return pairs;
  }
  int count = 0;
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    if (has_setpoint[i]) pairs[i] = count++;
  }
  if (count != design.runtime.inputs) {
    setup.fail("controller",
               fmt::format("with {} set points and {} inputs, say which goes with which: pairs = {{ {} = \"{}\" }}",
                           count, design.inputs(), outputs.front(), design.input_names().front()));
  }
  return pairs;
}

/// A twentieth of the input's range, within what the limits leave on both sides where they leave anything.
double relay_amplitude(const Design& design, std::size_t j) {
  const double low = design.runtime.input_min[j];
  const double high = design.runtime.input_max[j];
  const double at = design.point.inputs[j];
  const double usual =
      0.05 * (high > low && high - low < infinity ? high - low : std::max(std::abs(at), design.info().inputs[j].scale));
  const double room = std::min(at - low, high - at);
  return room > 0 ? std::min(usual, room) : usual;
}

PidGains tune(const Design& design, const LoopSetup& setup, std::size_t i, std::size_t j, Value& details) {
  const Value& settings = setup.settings;
  const Names outputs = names_of(design.info().outputs);
  const std::string pair = fmt::format("{} by {}", outputs[i], design.info().inputs[j].name);
  const LinearModel linear = linearize(*design.model, design.point);
  if (linear.spectral_radius() > 1 + 1e-6) {
    setup.fail("tuning",
               "the model is unstable at its operating point, so no test can tune it; give 'gain' and 'integral_time'");
  }
  const Series responses = linear.step_response(j, linear.stable() ? limits::lag : 500);
  auto response = responses.column(i);
  response.resize(std::min(response.size(), std::max<std::size_t>(10, settling_samples(responses))));
  if (response.back() == 0) setup.fail("pairs", fmt::format("cannot tune {}: the model has no gain there", pair));

  const bool derivative = design.controller == "pid";
  if (settings.get("tuning", "simc").choice({"simc", "ziegler-nichols"}) == 0) {
    const LagModel lags = fit_lags(response, derivative);
    const double wanted = per_variable(settings.find("closed_loop_time"), outputs, std::vector<double>(outputs.size()),
                                       &Value::positive)[i];
    details.set("process_gain", lags.gain)
        .set("lag", lags.lag * setup.sample_time)
        .set("delay", lags.delay * setup.sample_time);
    return simc(lags, wanted > 0 ? std::optional(wanted / setup.sample_time) : std::nullopt);
  }
  const double amplitude =
      per_variable(settings.find("relay_amplitude"), design.input_names(),
                   std::vector<double>(design.inputs(), relay_amplitude(design, j)), &Value::positive)[j];
  const auto ultimate = relay_test(*design.model, design.point, j, i, std::copysign(amplitude, response.back()));
  if (!ultimate)
    setup.fail("tuning", fmt::format("the relay test of {} gave no oscillation; try another 'relay_amplitude'", pair));
  details.set("ultimate_gain", ultimate->gain).set("ultimate_period", ultimate->period * setup.sample_time);
  return ziegler_nichols(*ultimate, derivative);
}

}  // namespace

Flags pid_flags() {
  return {{"pairs", "OUTPUT=INPUT...", "which input each output moves"},
          {"tuning", "simc|ziegler-nichols", "the rule for the gains that are not given"},
          {"gain", "GAIN", "input per unit of error"},
          {"integral_time", "TIME", "inf for none"},
          {"derivative_time", "TIME", "of a pid"},
          {"closed_loop_time", "TIME", "the time constant that SIMC aims at"},
          {"relay_amplitude", "SIZE", "of the input in the relay test"},
          {"anti_windup", "", "stop the integral at the input's limits"}};
}

void design_pid(Design& design, const LoopSetup& setup, const std::vector<bool>& has_setpoint) {
  const Value& settings = setup.settings;
  const Names outputs = names_of(design.info().outputs);
  const std::vector<double> absent(outputs.size(), missing);
  const auto pairs = read_pairs(design, setup, has_setpoint);
  auto gain = per_variable(settings.find("gain"), outputs, absent, &Value::finite);
  auto integral = per_variable(settings.find("integral_time"), outputs, absent, &Value::number);
  auto derivative = design.controller == "pid" ? per_variable(settings.find("derivative_time"), outputs, absent)
                                               : std::vector<double>(outputs.size());
  Value loops = Value::table();
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    if (pairs[i] < 0) {
      gain[i] = integral[i] = derivative[i] = 0;
      continue;
    }
    if (integral[i] <= 0) setup.fail("integral_time", "expected a time above 0, or inf for no integral action");
    const auto j = static_cast<std::size_t>(pairs[i]);
    Value details = Value::table({{"input", design.info().inputs[j].name}});
    if (std::isnan(gain[i] + integral[i] + derivative[i])) {
      const PidGains tuned = tune(design, setup, i, j, details);
      if (std::isnan(gain[i])) gain[i] = tuned.gain;
      if (std::isnan(integral[i])) integral[i] = tuned.integral_time * setup.sample_time;
      if (std::isnan(derivative[i])) derivative[i] = tuned.derivative_time * setup.sample_time;
    }
    loops.set(outputs[i],
              details.set("gain", gain[i]).set("integral_time", integral[i]).set("derivative_time", derivative[i]));
    integral[i] = setup.sample_time / integral[i];
    derivative[i] /= setup.sample_time;
  }
  design.details.set("pid", loops);
  design.runtime.pid = {design.keep(pairs), design.keep(gain), design.keep(integral), design.keep(derivative),
                        settings.get("anti_windup", true).flag()};
}

}  // namespace pf
