#include "control/design/pid.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "control/tuning/pid_search.hpp"

namespace pf {
namespace {

/// The relay's step as a share of the input's range: small enough to stay near the operating point.
constexpr double relay_share = 0.05;
/// The samples of a step response that is tuned from. An integrator's never settles, so it is cut off. Of a very fast
/// one enough are kept for the fit to have more points than unknowns.
constexpr std::size_t integrator_samples = 500;
constexpr std::size_t fewest_samples = 10;

enum class Terms : bool { pi, pid };

/// Names the key `tuning` where the loop has it, and else the loop.
[[noreturn]] void fail_tuning(const PidOptions& options, const LoopSetup& setup, std::string_view problem) {
  fail_at(*options.tuning ? options.tuning->origin() : setup.options.origin, problem);
}

/// For each output, the input that it moves, or -1.
std::vector<int> choose_pairs(const PidOptions& options, const Design& design, const LoopSetup& setup) {
  const Names outputs = names_of(design.info().outputs);
  std::vector<int> pairs(outputs.size(), -1);
  if (options.pairs) {
    for (const auto& entry : *options.pairs) {
      const auto input = static_cast<int>(position_among(entry.value, design.input_names(), entry.origin));
      if (std::ranges::count(pairs, input) > 0) entry.fail("two outputs cannot move the same input");
      pairs[position_of(entry, outputs, "an output of the controller's model")] = input;
    }
    return pairs;
  }
  if (design.is_derived) return pair_by_relative_gains(design, setup);
  int count = 0;
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    if (design.output_has_setpoint[i]) pairs[i] = count++;
  }
  if (count != design.runtime.inputs) {
    setup.controller().name.fail(
        fmt::format("with {} set points and {} inputs, say which goes with which: pairs = {{ {} = \"{}\" }}", count,
                    design.inputs(), outputs.front(), design.input_names().front()));
  }
  return pairs;
}

/// A share of the input's range, within what the limits leave on both sides where they leave anything.
double relay_amplitude(const Design& design, std::size_t j) {
  const double low = design.runtime.input_min[j];
  const double high = design.runtime.input_max[j];
  const double at = design.point.inputs[j];
  const double usual =
      relay_share *
      (high > low && high - low < infinity ? high - low : std::max(std::abs(at), design.info().inputs[j].scale));
  const double room = std::min(at - low, high - at);
  return room > 0 ? std::min(usual, room) : usual;
}

std::vector<double> step_test(const LinearModel& linear, std::size_t i, std::size_t j) {
  const Series responses = linear.step_response(j, linear.stable() ? limits::lag : integrator_samples);
  auto response = responses.column(i);
  response.resize(std::min(response.size(), std::max(fewest_samples, settling_samples(responses))));
  return response;
}

/// Fits the lags to a step response, and notes them in `loop`.
LagModel note_lags(ConstSpan response, Terms terms, double sample_time, PidLoopSummary& loop) {
  const LagModel lags = fit_lags(response, terms == Terms::pid);
  loop.process_gain = lags.gain;
  loop.lag = lags.lag * sample_time;
  loop.delay = lags.delay * sample_time;
  return lags;
}

/// Of output i by input j, with times in samples. `loop` gets what the rule found out about the model.
PidGains tune(const PidOptions& options, Terms terms, const Design& design, const LoopSetup& setup, std::size_t i,
              std::size_t j, PidLoopSummary& loop) {
  const Names outputs = names_of(design.info().outputs);
  const std::string pair = fmt::format("{} by {}", outputs[i], design.info().inputs[j].name);
  const LinearModel linear = linearize(*design.model, design.point);
  if (linear.spectral_radius() > 1 + Dynamics::integrator_tolerance) {
    fail_tuning(
        options, setup,
        "the model is unstable at its operating point, so no test can tune it; give 'gain' and 'integral_time', or "
        "derive = true");
  }
  const auto response = step_test(linear, i, j);
  if (response.back() == 0) options.pairs.fail(fmt::format("cannot tune {}: the model has no gain there", pair));

  const bool derivative = terms == Terms::pid;
  if (options.tuning->value_or(TuningRule::simc) == TuningRule::simc) {
    const LagModel lags = note_lags(response, terms, setup.sample_time, loop);
    const double wanted = per_variable(*options.closed_loop_time, outputs)[i];
    return simc(lags, wanted > 0 ? std::optional(wanted / setup.sample_time) : std::nullopt);
  }
  const double amplitude = per_variable(*options.relay_amplitude, design.input_names(),
                                        std::vector<double>(design.inputs(), relay_amplitude(design, j)))[j];
  const auto ultimate = relay_test(*design.model, design.point, j, i, std::copysign(amplitude, response.back()));
  if (!ultimate)
    fail_tuning(options, setup,
                fmt::format("the relay test of {} gave no oscillation; try another 'relay_amplitude'", pair));
  loop.ultimate_gain = ultimate->gain;
  loop.ultimate_period = ultimate->period * setup.sample_time;
  return ziegler_nichols(*ultimate, derivative);
}

/// The settings as the other forms of control systems take them.
void add_forms(PidLoopSummary& loop, double input_range, double valid_range) {
  loop.integral_gain = loop.gain / loop.integral_time;
  loop.derivative_gain = loop.derivative_time > 0 ? loop.gain * loop.derivative_time : 0;
  if (const double square = 1 - 4 * loop.derivative_time / loop.integral_time; square >= 0) {
    const double factor = (1 + std::sqrt(square)) / 2;
    loop.series = {loop.gain * factor, loop.integral_time * factor, loop.derivative_time / factor};
  }
  if (!std::isfinite(input_range / loop.gain)) return;
  loop.band = std::abs(input_range / loop.gain);
  if (std::isfinite(valid_range)) loop.proportional_band = 100 * *loop.band / valid_range;
}

void add_relative_gains(Design& design, const std::vector<int>& pairs) {
  std::vector<std::size_t> outputs, inputs;
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    if (pairs[i] < 0) continue;
    outputs.push_back(i);
    inputs.push_back(pairs[i]);
  }
  if (outputs.size() < 2 || !design.dynamics) return;
  const Vector relative = relative_gains(design, outputs, inputs).diagonal();
  for (Index l = 0; l < relative.size(); ++l) (*design.summary.pid)[l].value.relative_gain = relative[l];
}

std::vector<PidGains> derived_gains(const PidOptions& options, Terms terms, Design& design, const LoopSetup& setup,
                                    const std::vector<int>& pairs) {
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    if (pairs[i] < 0 || design.dynamics->pair(i, pairs[i]).gain != 0) continue;
    options.pairs.fail(fmt::format("cannot tune {} by {}: the model has no gain there", design.info().outputs[i].name,
                                   design.info().inputs[pairs[i]].name));
  }
  return derive_pid_gains(design, setup, pairs, terms == Terms::pid);
}

void design_pid(const PidOptions& options, Terms terms, Design& design, const LoopSetup& setup) {
  const bool derives = design.is_derived && !*options.tuning;
  if (design.is_derived) design.require_dynamics();
  std::vector<PidGains> derived;
  const Names outputs = names_of(design.info().outputs);
  const std::vector<double> absent(outputs.size(), missing);
  const auto pairs = choose_pairs(options, design, setup);
  auto gain = per_variable(options.gain, outputs, absent);
  auto integral = options.integral_time ? per_variable(*options.integral_time, outputs, absent) : absent;
  auto derivative = terms == Terms::pid ? per_variable(*options.derivative_time, outputs, absent)
                                        : std::vector<double>(outputs.size());
  auto weight = per_variable(options.setpoint_weight, outputs, absent);
  auto& loops = design.summary.pid.emplace();
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    if (pairs[i] < 0) {
      gain[i] = integral[i] = derivative[i] = weight[i] = 0;
      continue;
    }
    if (integral[i] <= 0) options.integral_time.fail("expected a time above 0, or inf for no integral action");
    const auto j = static_cast<std::size_t>(pairs[i]);
    PidLoopSummary loop{.input = design.info().inputs[j].name};
    if (std::isnan(gain[i] + integral[i] + derivative[i])) {
      if (derives && derived.empty()) derived = derived_gains(options, terms, design, setup, pairs);
      if (derives && !design.dynamics->is_unstable())
        note_lags(step_test(design.dynamics->linear, i, j), terms, setup.sample_time, loop);
      const PidGains tuned = derives ? derived[i] : tune(options, terms, design, setup, i, j, loop);
      if (std::isnan(gain[i])) gain[i] = tuned.gain;
      if (std::isnan(integral[i])) integral[i] = tuned.integral_time * setup.sample_time;
      if (std::isnan(derivative[i])) derivative[i] = tuned.derivative_time * setup.sample_time;
      if (std::isnan(weight[i])) weight[i] = tuned.setpoint_weight;
    }
    if (std::isnan(weight[i])) weight[i] = 1;
    loop.setpoint_weight = weight[i];
    loop.gain = gain[i];
    loop.integral_time = integral[i];
    loop.derivative_time = derivative[i];
    const pf_design& runtime = design.runtime;
    add_forms(loop, runtime.input_max[j] - runtime.input_min[j],
              runtime.guard.valid_max[i] - runtime.guard.valid_min[i]);
    loops.push_back({outputs[i], loop});
    integral[i] = setup.sample_time / integral[i];
    derivative[i] /= setup.sample_time;
  }
  if (derived.empty()) design.summary.speed.reset();
  add_relative_gains(design, pairs);
  design.runtime.law = PF_PID;
  design.runtime.pid = {design.keep(pairs),      design.keep(gain),   design.keep(integral),
                        design.keep(derivative), options.anti_windup, design.keep(weight)};
}

}  // namespace

std::unique_ptr<Controller> make_pi(const PidOptions& options, std::unique_ptr<Design> design, const LoopSetup& setup) {
  design_pid(options, Terms::pi, *design, setup);
  return std::make_unique<Controller>(std::move(design));
}

std::unique_ptr<Controller> make_pid(const PidOptions& options, std::unique_ptr<Design> design,
                                     const LoopSetup& setup) {
  design_pid(options, Terms::pid, *design, setup);
  return std::make_unique<Controller>(std::move(design));
}

}  // namespace pf
