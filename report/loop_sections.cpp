#include "report/loop_sections.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "control/runtime/controller.h"
#include "report/rto_sections.hpp"

namespace pf::report {
namespace {

/// A smaller share of samples outside a model's training data is not worth a warning.
constexpr double notable_extrapolation = 0.05;

const LoopFigures& figures(const LoopResult* loop) { return loop->control().figures; }
double mean_profit(const LoopResult* loop) { return figures(loop).profit ? figures(loop).profit->mean : missing; }

double sum(const ByName<double>& table) {
  double total = table.empty() ? missing : 0;
  for (const auto& entry : table) total += entry.value;
  return total;
}

double largest(const ByName<double>& table) {
  double most = missing;
  for (const auto& entry : table) most = std::fmax(most, entry.value);
  return most;
}

/// Such as "Tr 12 (0.05)": the samples beyond each limit, and the worst excess.
std::string violations(const LoopResult* loop) {
  Names parts;
  for (const auto& [name, limit, origin] : figures(loop).violations_by_name) {
    if (limit.samples > 0) parts.push_back(fmt::format("{} {:.4g} ({:.2g})", name, limit.samples, limit.worst));
  }
  return parts.empty() ? "none" : join(parts);
}

std::string structure(const ControlSummary& summary) {
  return summary.layer ? *summary.layer + " + " + summary.controller : summary.controller;
}

void drop_empty_columns(Table& table) {
  for (std::size_t column = table.header.size(); column-- > 0;) {
    if (std::ranges::any_of(table.rows, [&](const Names& row) { return row[column] != figure(missing); })) continue;
    table.header.erase(table.header.begin() + static_cast<std::ptrdiff_t>(column));
    for (auto& row : table.rows) row.erase(row.begin() + static_cast<std::ptrdiff_t>(column));
  }
}

Table comparison_table(const std::vector<Scenario>& scenarios) {
  Table table{
      "Sums over outputs and inputs; violations as samples (worst excess); gap as RMS to the task's first loop",
      {"loop", "task", "IAE", "ISE", "overshoot %", "movement", "violations", "mean profit", "cost", "gap", "µs/step"}};
  for (std::size_t i = 0; i < scenarios.size(); ++i) {
    for (const LoopResult* loop : scenarios[i]) {
      const ControlSummary& summary = loop->control();
      const LoopFigures& own = summary.figures;
      const bool shows_cost = controllers().find(summary.controller).traits.judged_by_cost;
      const bool shows_gap = summary.layer && loop != scenarios[i].front();
      table.rows.push_back(
          {loop->name, scenarios.size() > 1 ? std::to_string(i + 1) : figure(missing), figure(sum(own.iae)),
           figure(sum(own.ise)), figure(largest(own.overshoot_percent)), figure(sum(own.input_movement)),
           violations(loop), figure(mean_profit(loop)), figure(shows_cost ? own.cost.value_or(missing) : missing),
           figure(shows_gap ? largest(rms_gap(*loop, *scenarios[i].front())) : missing), figure(own.step_us.median)});
    }
  }
  drop_empty_columns(table);
  return table;
}

Table outputs_table(const std::vector<Scenario>& scenarios) {
  Table table{
      "By output", {"loop", "structure", "model", "output", "IAE", "ISE", "overshoot %", "final error"}, {}, false};
  for (const auto& scenario : scenarios) {
    for (const LoopResult* loop : scenario) {
      const LoopFigures& own = figures(loop);
      for (std::size_t i = 0; i < own.iae.size(); ++i) {
        table.rows.push_back({loop->name, structure(loop->control()), loop->control().model, own.iae[i].name,
                              figure(own.iae[i].value), figure(own.ise[i].value),
                              figure(own.overshoot_percent[i].value), figure(own.final_error[i].value)});
      }
    }
  }
  return table;
}

Table gains_table(const std::vector<Scenario>& scenarios) {
  Table table{"PID gains", {"loop", "output", "input", "gain", "integral time", "derivative time"}, {}, false};
  for (const auto& scenario : scenarios) {
    for (const LoopResult* loop : scenario) {
      if (!loop->control().design.pid) continue;
      for (const auto& [output, pid, origin] : *loop->control().design.pid) {
        table.rows.push_back(
            {loop->name, output, pid.input, figure(pid.gain), figure(pid.integral_time), figure(pid.derivative_time)});
      }
    }
  }
  return table;
}

std::string tracking_verdict(Scenario loops) {
  const auto iae = [](const LoopResult* loop) { return sum(figures(loop).iae); };
  std::erase_if(loops, [&](const LoopResult* loop) { return std::isnan(iae(loop)); });
  if (loops.empty()) return "";
  std::ranges::stable_sort(loops, {}, iae);
  const LoopResult& best = *loops.front();
  if (loops.size() == 1) {
    Names errors;
    for (const auto& output : figures(&best).final_error) {
      errors.push_back(fmt::format("{} {}", output.name, figure(std::abs(output.value))));
    }
    return fmt::format("Loop {} tracks with an IAE of {}; its final error is {}.", best.name, figure(iae(&best)),
                       join(errors));
  }
  std::string text = fmt::format("Loop {} tracks best, with an IAE of {}; {} has {}", best.name, figure(iae(&best)),
                                 loops[1]->name, figure(iae(loops[1])));
  if (loops.size() > 2) text += fmt::format(", and {} the most, {}", loops.back()->name, figure(iae(loops.back())));
  return text + ".";
}

std::string economic_verdict(const Scenario& loops) {
  const LoopResult& richest = **std::ranges::max_element(loops, {}, mean_profit);
  std::string text = fmt::format("Loop {} earns {}{} on average", richest.name, loops.size() > 1 ? "most, " : "",
                                 figure(mean_profit(&richest)));
  Names broken;
  for (const auto& [name, limit, origin] : figures(&richest).violations_by_name) {
    if (limit.samples > 0) broken.push_back(fmt::format("{} by up to {:.2g}", name, limit.worst));
  }
  text +=
      broken.empty() ? ", within all limits." : fmt::format(", and passes the limit of {}.", join(broken, " and of "));
  if (loops.size() < 3) return text;
  const LoopResult& first = *loops.front();
  const auto gap = [&](const LoopResult* loop) { return largest(rms_gap(*loop, first)); };
  const LoopResult& nearest = **std::ranges::min_element(loops.begin() + 1, loops.end(), {}, gap);
  return text + fmt::format(" Loop {} stays nearest to {} ({} RMS), at {} µs a step against {}.", nearest.name,
                            first.name, figure(gap(&nearest)), figure(figures(&nearest).step_us.median),
                            figure(figures(&first).step_us.median));
}

void add_warnings(Page& page, const LoopResult& loop) {
  const auto warn = [&](const std::string& text) {
    const std::string ending = fmt::format(": {}.", text);
    const auto same = std::ranges::find_if(
        page.warnings, [&](const std::string& other) { return other.starts_with("Loop") && other.ends_with(ending); });
    if (same == page.warnings.end()) return page.warnings.push_back("Loop " + loop.name + ending);
    same->insert(same->size() - ending.size(), ", " + loop.name);
    if (same->starts_with("Loop ")) same->insert(4, "s");
  };
  for (const auto& text : loop.control().warnings) warn(text);
  const Names harmless{pf_status_name(PF_OK), pf_status_name(PF_MANUAL), pf_status_name(PF_SAFEGUARD)};
  Names troubles;
  for (const auto& status : figures(&loop).statuses) {
    if (std::ranges::count(harmless, status.name) == 0)
      troubles.push_back(fmt::format("{} at {}", status.name, status.value));
  }
  if (!troubles.empty()) warn(fmt::format("the status was {} of its samples", join(troubles, " and ")));
  for (const auto& share : figures(&loop).outside_training.value_or(ByName<double>())) {
    if (share.value < notable_extrapolation) continue;
    warn(fmt::format("{} was outside the range of the model's training data {:.0f} % of the time", share.name,
                     100 * share.value));
  }
}

}  // namespace

void add_loops(Page& page, const std::vector<LoopResult>& loops) {
  add_rto_loops(page, loops);
  const auto scenarios = group_by_scenario(loops);
  if (scenarios.empty()) return;
  Section comparison{"Control loops"};
  for (Table table : {comparison_table(scenarios), outputs_table(scenarios), gains_table(scenarios)}) {
    if (!table.rows.empty()) comparison.blocks.emplace_back(std::move(table));
  }
  page.sections.push_back(std::move(comparison));
  int task = 0;
  for (Scenario scenario : scenarios) {
    const std::string number_of_task = scenarios.size() > 1 ? fmt::format(", task {}", ++task) : "";
    page.sections.push_back({"Closed loops" + number_of_task, plot_scenario(scenario)});
    for (const LoopResult* loop : scenario) add_warnings(page, *loop);
    std::erase_if(scenario, [](const LoopResult* loop) { return !loop->control().completed; });
    if (scenario.empty()) continue;
    const std::string verdict =
        scenario.front()->control().layer ? economic_verdict(scenario) : tracking_verdict(scenario);
    if (!verdict.empty()) page.verdict.push_back(verdict);
  }
}

}  // namespace pf::report
