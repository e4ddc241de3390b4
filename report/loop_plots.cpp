#include <algorithm>

#include "report/loop_sections.hpp"

namespace pf::report {
namespace {

const std::vector<double>& times(const LoopResult& loop) { return loop.log.columns[1].values; }

bool changes(const std::vector<double>& values) {
  return std::ranges::any_of(values, [&](double value) { return value != values.front(); });
}

/// One curve for each loop, or one for all when they agree.
void add_column(Plot& plot, const Scenario& scenario, const std::string& column, const std::string& label,
                Stroke stroke) {
  const auto* first = logged(*scenario.front(), column);
  const bool shared = first != nullptr && std::ranges::all_of(scenario, [&](const LoopResult* loop) {
                        return logged(*loop, column) != nullptr && *logged(*loop, column) == *first;
                      });
  if (shared) plot.curves.push_back({label, times(*scenario.front()), *first, stroke});
  for (const LoopResult* loop : scenario) {
    const auto* values = logged(*loop, column);
    if (!shared && values != nullptr) plot.curves.push_back({loop->name + " " + label, times(*loop), *values, stroke});
  }
}

/// A limit far from all curves is left out, since it would flatten them.
void add_limits(Plot& plot, const Scenario& scenario, const Named<LoggedSignal>& signal) {
  double low = infinity, high = -infinity, end = 0;
  for (const auto& curve : plot.curves) {
    low = std::min(low, std::ranges::min(curve.y));
    high = std::max(high, std::ranges::max(curve.y));
    end = std::max(end, curve.x.back());
  }
  for (const auto& [side, bound] : {std::pair("min", signal.value.min), std::pair("max", signal.value.max)}) {
    add_column(plot, scenario, signal.name + "_" + side, side, Stroke::limit);
    if (bound && *bound >= 2 * low - high && *bound <= 2 * high - low)
      plot.curves.push_back({side, {0, end}, {*bound, *bound}, Stroke::limit});
  }
}

}  // namespace

Plot plot_step_times(const Scenario& scenario) {
  Plot plot{"Time per step", "share of steps that were faster (%)", "time (µs)", {}, true};
  for (const LoopResult* loop : scenario) {
    Curve curve{loop->name, {}, loop->control().figures.step_us.percentiles.value()};
    for (std::size_t i = 0; i < curve.y.size(); ++i)
      curve.x.push_back(100.0 * static_cast<double>(i) / static_cast<double>(curve.y.size() - 1));
    plot.curves.push_back(std::move(curve));
  }
  return plot;
}

std::vector<Block> plot_scenario(const Scenario& scenario) {
  std::vector<Block> plots;
  const LoopResult& first = *scenario.front();
  const std::string time = with_unit("t", first.control().time_unit);
  const auto overlay = [&](const std::string& column, const std::string& unit, Stroke stroke) {
    Plot plot{column, time, with_unit(column, unit)};
    for (const LoopResult* loop : scenario) {
      if (const auto* values = logged(*loop, column))
        plot.curves.push_back({loop->name, times(*loop), *values, stroke});
    }
    return plot;
  };
  for (const auto& signal : first.control().signals) {
    using Role = LoggedSignal::Role;
    const Role role = signal.value.role;
    Plot plot = overlay(signal.name, signal.value.unit,
                        role == Role::output || role == Role::limit ? Stroke::line : Stroke::steps);
    if (plot.curves.empty()) continue;
    if (role == Role::disturbance) {
      plot.curves.resize(1);
      plot.curves.front().name = signal.name;
      if (!changes(plot.curves.front().y)) continue;
    }
    // A layer's set points differ from loop to loop; the first loop's stand for them.
    if (role == Role::output)
      add_column(plot, first.control().layer ? Scenario{&first} : scenario, signal.name + "_setpoint",
                 first.control().layer ? first.name + " set point" : "set point", Stroke::reference);
    add_limits(plot, scenario, signal);
    plots.emplace_back(std::move(plot));
  }
  for (std::size_t vertex = 1;; ++vertex) {
    Plot plot = overlay("vertex_" + std::to_string(vertex) + "_weight", "", Stroke::steps);
    if (plot.curves.empty()) break;
    plots.emplace_back(std::move(plot));
  }
  return plots;
}

}  // namespace pf::report
