#include "identify/operating_range.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/error.hpp"
#include "math/linalg.hpp"
#include "model/steady_state.hpp"
#include "run/parallel.hpp"

namespace pf {
namespace {

/// A few rows beyond the training range are normal, so only a larger share of them gets a warning.
constexpr double most_outside = 0.02;
/// An input's range is crossed in steps of 5 %.
constexpr std::size_t level_count = 21;
/// Steps of a tenth of the range start from these levels, and so cover its low end, its middle and its high end.
constexpr std::array<std::size_t, 3> stepped{2, 9, 16};
/// A pole within this distance of the unit circle is an integrator's.
constexpr double pole_rounding = 1e-9;

/// A step response lasts this many of the slowest time constants, by when it is within 1 % of its end.
constexpr double settling_time_constants = 5;
/// Samples. The first stands in where the response never settles; the others bound its length.
constexpr double unsettled_time_constant = 100;
constexpr double shortest_response = 20;
constexpr double longest_response = 3000;
/// A longer response is thinned to about this many points, which are enough for a plot.
constexpr std::size_t response_points = 100;

std::pair<double, double> range_of(const Signal& signal, const Dataset& data, std::size_t input) {
  if (std::isfinite(signal.max - signal.min)) return {signal.min, signal.max};
  std::pair range{infinity, -infinity};
  for (const auto& experiment : data.experiments) {
    for (const double value : experiment.inputs.column(input))
      range = {std::min(range.first, value), std::max(range.second, value)};
  }
  return range;
}

double pole_radius(Evaluator& evaluator, ConstSpan x, ConstSpan u) {
  const auto n = static_cast<Index>(x.size());
  RowMatrix a(n, n), b(n, u.size());
  Vector next(n);
  if (n == 0) return 0;
  if (!evaluator.step(x, u, as_span(next), {as_span(a), as_span(b)})) return missing;
  const Index dynamic = n - static_cast<Index>(evaluator.info().stored_inputs);
  return linalg::spectral_radius(a.topLeftCorner(dynamic, dynamic));
}

/// The difference between runs with and without the step, so that a model that is not at rest gives one too.
StepResponse step_response(Evaluator& evaluator, const std::vector<double>& rest, const std::vector<double>& u,
                           std::size_t input, double size, std::size_t length) {
  const std::size_t stride = (length + response_points - 1) / response_points;
  StepResponse response{
      .from = u[input], .size = size, .outputs = Series(length / stride + 1, evaluator.info().outputs.size())};
  for (std::size_t row = 0; row < response.outputs.rows(); ++row)
    response.samples.push_back(static_cast<double>(row * stride));
  std::vector<double> y(response.outputs.width());
  for (const double sign : {1.0, -1.0}) {
    std::vector<double> x = rest, next = rest, held = u;
    if (sign > 0) held[input] += size;
    bool finite = true;
    for (std::size_t k = 0; k <= length; ++k) {
      if (k % stride == 0) {
        evaluator.output(x, held, y);
        for (std::size_t i = 0; i < y.size(); ++i) response.outputs(k / stride, i) += finite ? sign * y[i] : missing;
      }
      finite = finite && evaluator.step(x, held, next);
      x.swap(next);
    }
  }
  return response;
}

InputSweep sweep_input(const Model& model, const Dataset& data, std::size_t input, Behaviour behaviour) {
  const ModelInfo& info = model.info();
  const auto [low, high] = range_of(info.inputs[input], data, input);
  InputSweep sweep{.input = input, .outputs = Series(level_count, info.outputs.size(), missing)};
  sweep.gains = sweep.outputs;
  const auto evaluator = model.evaluator();
  SteadyMap map(model);
  std::vector<double> u = nominal_values(info.inputs);
  std::vector<double> gain(info.outputs.size() * u.size());
  std::vector<std::vector<double>> states;
  for (std::size_t level = 0; level < level_count; ++level) {
    u[input] = sweep.levels.emplace_back(std::lerp(low, high, static_cast<double>(level) / (level_count - 1)));
    map.reset();
    const bool found = behaviour != Behaviour::integrates && map.solve(u, sweep.outputs.row(level), gain);
    for (std::size_t i = 0; found && i < info.outputs.size(); ++i) sweep.gains(level, i) = gain[i * u.size() + input];
    sweep.radii.push_back(found ? pole_radius(*evaluator, map.state(), u) : missing);
    states.push_back(map.state());
  }
  if (info.is_static() || high == low) return sweep;

  double slowest = 0;  // time constant in samples
  for (const auto level : stepped)
    slowest = std::max(
        slowest, sweep.radii[level] < 1 - pole_rounding ? -1 / std::log(sweep.radii[level]) : unsettled_time_constant);
  const auto length =
      static_cast<std::size_t>(std::clamp(settling_time_constants * slowest, shortest_response, longest_response)) +
      info.window + info.stored_inputs;
  for (const auto level : stepped) {
    u[input] = sweep.levels[level];
    sweep.steps.push_back(step_response(*evaluator, states[level], u, input, (high - low) / 10, length));
  }
  return sweep;
}

}  // namespace

std::vector<InputSweep> sweep_inputs(const Model& model, const Dataset& data, Behaviour behaviour) {
  std::vector<InputSweep> sweeps(model.info().inputs.size());
  parallel_for(sweeps.size(), [&](std::size_t input) { sweeps[input] = sweep_input(model, data, input, behaviour); });
  return sweeps;
}

Names sweep_warnings(const ModelInfo& info, const std::vector<InputSweep>& sweeps, Behaviour behaviour) {
  Names warnings;
  Names unsettled, unstable, reversing;
  // A gain matters when it moves the output, over the input's range, by a twentieth of the most that any input does.
  std::vector<double> notable(info.outputs.size());
  for (const auto& sweep : sweeps) {
    for (std::size_t cell = 0; cell < sweep.gains.cells().size(); ++cell) {
      double& threshold = notable[cell % notable.size()];
      threshold =
          std::fmax(threshold, std::abs(sweep.gains.cells()[cell]) * (sweep.levels.back() - sweep.levels.front()) / 20);
    }
  }
  for (const auto& sweep : sweeps) {
    const std::string& name = info.inputs[sweep.input].name;
    const auto note = [&](Names& notes, auto condition) {
      std::vector<double> levels;
      for (std::size_t level = 0; level < sweep.levels.size(); ++level) {
        if (condition(sweep.radii[level])) levels.push_back(sweep.levels[level]);
      }
      if (levels.size() == 1) notes.push_back(fmt::format("{} = {:.4g}", name, levels.front()));
      if (levels.size() > 1)
        notes.push_back(fmt::format("{} of {} levels of {} between {:.4g} and {:.4g}", levels.size(),
                                    sweep.levels.size(), name, levels.front(), levels.back()));
    };
    note(unsettled, [](double radius) { return std::isnan(radius); });
    note(unstable, [](double radius) { return radius > 1 + pole_rounding; });
    for (std::size_t i = 0; i < info.outputs.size(); ++i) {
      const double threshold = notable[i] / (sweep.levels.back() - sweep.levels.front());
      const auto gains = sweep.gains.column(i);
      if (std::ranges::any_of(gains, [&](double g) { return g > threshold; }) &&
          std::ranges::any_of(gains, [&](double g) { return g < -threshold; })) {
        reversing.push_back(name + " to " + info.outputs[i].name);
      }
    }
  }
  if (!unsettled.empty() && behaviour == Behaviour::settles)
    warnings.push_back(fmt::format("the model has no steady state at {}, as is right only for an integrating plant.",
                                   join(unsettled, "; ")));
  if (!unstable.empty() && behaviour != Behaviour::unstable)
    warnings.push_back(fmt::format("the model is unstable at {}.", join(unstable, "; ")));
  if (!reversing.empty()) {
    warnings.push_back(
        fmt::format("the steady-state gain from {} changes sign within the range; a controller will go the wrong way "
                    "there unless the plant's does too.",
                    join(reversing)));
  }
  return warnings;
}

Coverage coverage_of(const ModelInfo& info, const Dataset& data, double margin, Covered signals) {
  std::size_t outside = 0;
  Names culprits;
  const auto beyond = [&](const std::vector<Signal>& group, ConstSpan values) {
    bool found = false;
    for (std::size_t i = 0; i < group.size(); ++i) {
      const double slack = std::isfinite(group[i].max - group[i].min) ? margin * (group[i].max - group[i].min) : 0;
      if (!(values[i] < group[i].min - slack || values[i] > group[i].max + slack)) continue;
      found = true;
      if (std::ranges::count(culprits, group[i].name) == 0) culprits.push_back(group[i].name);
    }
    return found;
  };
  for (const auto& experiment : data.experiments) {
    for (std::size_t k = 0; k < experiment.rows(); ++k) {
      const bool input_beyond = beyond(info.inputs, experiment.inputs.row(k));
      if ((signals == Covered::all && beyond(info.outputs, experiment.outputs.row(k))) || input_beyond) ++outside;
    }
  }
  Coverage coverage{static_cast<double>(outside) / static_cast<double>(data.rows())};
  if (coverage.outside > most_outside) {
    coverage.warning = fmt::format("{:.0f} % of the rows are outside the model's range (in {}), where it extrapolates.",
                                   100 * coverage.outside, join(culprits));
  }
  return coverage;
}

}  // namespace pf
