#include "train/knowledge_check.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "math/linalg.hpp"
#include "model/steady_state.hpp"
#include "train/gain_grid.hpp"

namespace pf {
namespace {

/// A relative gain may be this far outside its bounds, which no plant test could show.
constexpr double gain_tolerance = 1e-3;
/// A pole this near to 1 is an integrator's. A record would need ten million rows to show that it leaks.
constexpr double integrator_distance = 1e-7;
/// A ramp is followed in stretches of doubling length, until its slope changes by less than this share of the output's
/// range over the long run.
constexpr double settled_slope = 1e-6;
constexpr std::size_t first_stretch = 32;
constexpr std::size_t longest_stretch = 16'384;

bool has_integrator(const Model& model) {
  const ModelInfo& info = model.info();
  if (info.is_static()) return false;
  std::vector<double> next(info.states.size());
  RowMatrix by_state(next.size(), next.size()), by_input(next.size(), info.inputs.size());
  return model.evaluator()->step(model.initial_state(), nominal_values(info.inputs), next,
                                 {as_span(by_state), as_span(by_input)}) &&
         std::ranges::any_of(linalg::eigenvalues(by_state),
                             [](auto pole) { return std::abs(pole - 1.0) < integrator_distance; });
}

/// In place of steady outputs: the slope of those that are known to integrate, and the long run of the others.
bool follow_ramp(const Model& model, const Knowledge& knowledge, ConstSpan u, Span result) {
  const ModelInfo& info = model.info();
  const auto evaluator = model.evaluator();
  std::vector<double> x = model.initial_state(), next = x;
  std::vector<double> y(result.size()), before = y, slopes(y.size(), infinity);
  std::size_t k = 0;
  for (bool settled = false; !settled && k < longest_stretch;) {
    for (const std::size_t end = std::max(2 * k, first_stretch + info.states.size()); k < end; ++k, x.swap(next)) {
      if (k + 1 == end) evaluator->output(x, u, before);
      if (!evaluator->step(x, u, next)) return false;
    }
    evaluator->output(x, u, y);
    settled = true;
    for (std::size_t i = 0; i < y.size(); ++i) {
      const double change = y[i] - before[i] - std::exchange(slopes[i], y[i] - before[i]);
      settled = settled && std::abs(change) * long_run_samples < settled_slope * span_of(info.outputs[i]);
    }
  }
  for (std::size_t i = 0; i < y.size(); ++i) {
    result[i] = knowledge.integrates(i) ? slopes[i] / info.sample_time.value_or(1)
                                        : y[i] + (long_run_samples - static_cast<double>(k)) * slopes[i];
  }
  return true;
}

/// The gain of a pair that is furthest outside its bounds, or least inside.
struct Worst {
  double gain = missing;
  double excess = -infinity;
};

}  // namespace

Names knowledge_violations(const Model& model, const Knowledge& knowledge) {
  const ModelInfo& info = model.info();
  const std::size_t outputs = info.outputs.size();
  auto lines = gain_lines(info, knowledge, GainGrid::fine);
  Names violations;
  for (std::size_t i = 0; i < outputs; ++i) {
    if (knowledge.integrates(i) && !has_integrator(model))
      violations.push_back(fmt::format("'{}' does not integrate", info.outputs[i].name));
  }
  if (lines.empty() || !violations.empty()) return violations;

  const bool ramps = has_integrator(model);
  // Each steady state is sought from the one before. A network may have others, so the coarse lines follow again, with
  // each sought from the model's initial state.
  const std::size_t followed = lines.size();
  if (!ramps && !info.is_static())
    std::ranges::move(gain_lines(info, knowledge, GainGrid::coarse), std::back_inserter(lines));
  SteadyMap map(model);
  std::vector<Worst> worst(info.inputs.size() * outputs);
  for (std::size_t line = 0; line < lines.size(); ++line) {
    const auto& [input, points] = lines[line];
    Series y(points.rows(), outputs);
    for (std::size_t k = 0; k < points.rows(); ++k) {
      if (k == 0 || line >= followed) map.reset();
      if (!(ramps ? follow_ramp(model, knowledge, points.row(k), y.row(k)) : map.solve(points.row(k), y.row(k))))
        std::ranges::fill(y.row(k), missing);
      for (std::size_t i = 0; k > 0 && i < outputs; ++i) {
        const auto [low, high] = knowledge.gain(i, input);
        const double gain = (y(k, i) - y(k - 1, i)) / (points(k, input) - points(k - 1, input));
        const double excess = std::max(low - gain, gain - high) * relative_gain_factor(info, knowledge, i, input);
        if (excess > worst[input * outputs + i].excess) worst[input * outputs + i] = {gain, excess};
      }
    }
  }
  for (std::size_t pair = 0; pair < worst.size(); ++pair) {
    const GainBounds bounds = knowledge.gain(pair % outputs, pair / outputs);
    const auto [gain, excess] = worst[pair];
    if (!bounds.given() || (!std::isnan(gain) && excess <= gain_tolerance)) continue;
    violations.push_back(fmt::format(
        "the gain from '{}' to '{}' {}", info.inputs[pair / outputs].name, info.outputs[pair % outputs].name,
        std::isnan(gain) ? "is undefined, for want of a steady state"
                         : fmt::format("reaches {:.3g}, outside {:g}..{:g}", gain, bounds.low, bounds.high)));
  }
  return violations;
}

}  // namespace pf
