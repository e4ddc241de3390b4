#include "report/loop_sections.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/json.hpp"
#include "report/rto_sections.hpp"

namespace pf::report {
namespace {

double nested(const LoopResult& loop, const std::string& group, const std::string& key) {
  return number_at(loop.summary.get(group, {}), key);
}

double sum(const Value& table) {
  double total = table.entries().empty() ? missing : 0;
  for (const auto& entry : table.entries()) total += number_at(table, entry.key);
  return total;
}

double largest(const Value& table) {
  double most = missing;
  for (const auto& entry : table.entries()) most = std::fmax(most, number_at(table, entry.key));
  return most;
}

/// Such as "Tr 12 (0.05)": the samples beyond each limit, and the worst excess.
std::string violations(const LoopResult& loop) {
  Names parts;
  for (const auto& [name, limit] : loop.summary["violations_by_name"].entries()) {
    if (number_at(limit, "samples") > 0)
      parts.push_back(fmt::format("{} {:.4g} ({:.2g})", name, number_at(limit, "samples"), number_at(limit, "worst")));
  }
  return parts.empty() ? "none" : join(parts);
}

std::string structure(const LoopResult& loop) {
  const std::string controller = loop.summary["controller"].text();
  return loop.summary.has("layer") ? loop.summary["layer"].text() + " + " + controller : controller;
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
      const Value& summary = loop->summary;
      const bool economic = summary.has("layer");
      table.rows.push_back(
          {loop->name, scenarios.size() > 1 ? std::to_string(i + 1) : figure(missing), figure(sum(summary["iae"])),
           figure(sum(summary["ise"])), figure(largest(summary["overshoot_percent"])),
           figure(sum(summary["input_movement"])), violations(*loop), figure(nested(*loop, "profit", "mean")),
           figure(summary["controller"].text() == "mpc-ms" ? number_at(summary, "cost") : missing),
           figure(economic && loop != scenarios[i].front() ? largest(rms_gap(*loop, *scenarios[i].front())) : missing),
           figure(nested(*loop, "step_us", "median"))});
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
      for (const auto& output : loop->summary["iae"].entries()) {
        Names& row =
            table.rows.emplace_back(Names{loop->name, structure(*loop), loop->summary["model"].text(), output.key});
        for (const char* key : {"iae", "ise", "overshoot_percent", "final_error"})
          row.push_back(figure(nested(*loop, key, output.key)));
      }
    }
  }
  return table;
}

Table gains_table(const std::vector<Scenario>& scenarios) {
  Table table{"PID gains", {"loop", "output", "input", "gain", "integral time", "derivative time"}, {}, false};
  for (const auto& scenario : scenarios) {
    for (const LoopResult* loop : scenario) {
      for (const auto& [output, gains] : loop->summary["design"].get("pid", {}).entries()) {
        Names& row = table.rows.emplace_back(Names{loop->name, output, gains["input"].text()});
        for (const char* key : {"gain", "integral_time", "derivative_time"})
          row.push_back(figure(number_at(gains, key)));
      }
    }
  }
  return table;
}

std::string tracking_verdict(Scenario loops) {
  const auto iae = [](const LoopResult* loop) { return sum(loop->summary["iae"]); };
  std::erase_if(loops, [&](const LoopResult* loop) { return std::isnan(iae(loop)); });
  if (loops.empty()) return "";
  std::ranges::stable_sort(loops, {}, iae);
  const LoopResult& best = *loops.front();
  if (loops.size() == 1) {
    Names errors;
    for (const auto& output : best.summary["final_error"].entries()) {
      errors.push_back(fmt::format("{} {}", output.key, figure(std::abs(nested(best, "final_error", output.key)))));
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
  const auto profit = [](const LoopResult* loop) { return nested(*loop, "profit", "mean"); };
  const LoopResult& richest = **std::ranges::max_element(loops, {}, profit);
  std::string text = fmt::format("Loop {} earns {}{} on average", richest.name, loops.size() > 1 ? "most, " : "",
                                 figure(profit(&richest)));
  Names broken;
  for (const auto& [name, limit] : richest.summary["violations_by_name"].entries()) {
    if (number_at(limit, "samples") > 0)
      broken.push_back(fmt::format("{} by up to {:.2g}", name, number_at(limit, "worst")));
  }
  text +=
      broken.empty() ? ", within all limits." : fmt::format(", and passes the limit of {}.", join(broken, " and of "));
  if (loops.size() < 3) return text;
  const LoopResult& first = *loops.front();
  const auto gap = [&](const LoopResult* loop) { return largest(rms_gap(*loop, first)); };
  const LoopResult& nearest = **std::ranges::min_element(loops.begin() + 1, loops.end(), {}, gap);
  return text + fmt::format(" Loop {} stays nearest to {} ({} RMS), at {} µs a step against {}.", nearest.name,
                            first.name, figure(gap(&nearest)), figure(nested(nearest, "step_us", "median")),
                            figure(nested(first, "step_us", "median")));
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
  for (const auto& text : loop.summary["warnings"].names()) warn(text);
  Names troubles;
  for (const auto& [status, count] : loop.summary["statuses"].entries()) {
    if (status != "ok" && status != "manual" && status != "safeguard")
      troubles.push_back(fmt::format("{} at {}", status, count.text()));
  }
  if (!troubles.empty()) warn(fmt::format("the status was {} of its samples", join(troubles, " and ")));
  for (const auto& [name, share] : loop.summary.get("outside_training", {}).entries()) {
    if (share.number() < 0.05) continue;
    warn(fmt::format("{} was outside the range of the model's training data {:.0f} % of the time", name,
                     100 * share.number()));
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
    std::erase_if(scenario, [](const LoopResult* loop) { return !loop->summary["completed"].flag(); });
    if (scenario.empty()) continue;
    const std::string verdict =
        scenario.front()->summary.has("layer") ? economic_verdict(scenario) : tracking_verdict(scenario);
    if (!verdict.empty()) page.verdict.push_back(verdict);
  }
}

}  // namespace pf::report
