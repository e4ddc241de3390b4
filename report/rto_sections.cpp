#include "report/rto_sections.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace pf::report {
namespace {

/// Loops on the same true plant, whose profits can be compared.
using Group = std::vector<const LoopResult*>;

double optimum(const LoopResult* loop) { return loop->rto().optimum ? loop->rto().optimum->profit : missing; }
std::string count(std::optional<std::size_t> value) { return value ? std::to_string(*value) : figure(missing); }
/// Profits near an optimum differ in their fifth digit.
std::string profit_figure(double value) { return std::isnan(value) ? figure(value) : fmt::format("{:.5g}", value); }

const Column& column(const LoopResult& loop, const std::string& name) {
  const auto own = std::ranges::find(loop.log.columns, "loop_" + name, &Column::name);
  return own != loop.log.columns.end() ? *own : *std::ranges::find(loop.log.columns, name, &Column::name);
}

const Column& input_column(const LoopResult& loop, std::size_t input) {
  return loop.log.columns[2 + input];  // after k and t
}

/// The optimum has the plant's manipulated inputs.
double optimal_input(const SteadyOptimum& best, const std::string& name) {
  const double* value = find_named(best.inputs, name);
  return value != nullptr ? *value : missing;
}

/// Loops count as being on the same plant when their optima agree to six digits.
std::vector<Group> group_by_plant(const std::vector<LoopResult>& loops) {
  std::vector<Group> groups;
  Names keys;
  for (const auto& loop : loops) {
    if (!loop.is_rto()) continue;
    const std::string key = fmt::format("{:.6g} {}", optimum(&loop), loop.rto_details.in_time);
    const auto index = static_cast<std::size_t>(std::ranges::find(keys, key) - keys.begin());
    if (index == keys.size()) {
      keys.push_back(key);
      groups.emplace_back();
    }
    groups[index].push_back(&loop);
  }
  return groups;
}

Table results_table(const Group& group) {
  const LoopResult& first = *group.front();
  Table table{"True profit", {"loop", "method"}};
  Names best;
  for (const auto& input : first.rto().inputs) {
    table.header.push_back(input.name);
    if (const auto& found = first.rto().optimum)
      best.push_back(input.name + " " + figure(optimal_input(*found, input.name)));
  }
  if (!best.empty())
    table.title += fmt::format("; the optimum is {} at {}", profit_figure(optimum(&first)), join(best));
  table.header.insert(table.header.end(), {"final", "last quarter", "expected", "changes", "to optimum"});
  const bool in_time = first.rto_details.in_time;  // otherwise the loops have no common span to sum over
  if (in_time) table.header.emplace_back("cumulative");
  for (const LoopResult* loop : group) {
    const RtoSummary& summary = loop->rto();
    Names method{summary.method};
    if (summary.gradient) method.push_back(name_of(*summary.gradient));
    if (summary.optimizer != GlobalSearch::sqp) method.push_back(name_of(summary.optimizer));
    if (summary.adapted.value_or(false)) method.emplace_back("adapted");
    Names& row = table.rows.emplace_back(Names{loop->name, join(method)});
    for (const auto& input : summary.inputs) row.push_back(figure(input.value));
    const RtoProfit& profit = summary.profit;
    row.insert(row.end(), {profit_figure(profit.final), profit_figure(profit.last_quarter),
                           profit_figure(profit.expected), count(summary.changes), count(summary.changes_to_optimum)});
    if (in_time) row.push_back(fmt::format("{:.7g}", profit.cumulative));
  }
  return table;
}

Table optimizers_table(const Group& group) {
  Table table{"Random starts that reach the model's global optimum",
              {"loop", "starts", "local optima", "optimiser", "reached %", "evaluations", "ms"}};
  for (const LoopResult* loop : group) {
    const auto& trials = loop->rto().optimizers;
    if (!trials) continue;
    for (const auto& [optimizer, score, origin] : trials->scores) {
      table.rows.push_back({loop->name, count(trials->starts), count(trials->local_optima), optimizer,
                            fmt::format("{:.4g}", 100 * score.share), fmt::format("{:.0f}", score.evaluations),
                            figure(score.ms)});
    }
  }
  return table;
}

Plot landscape(std::string title, const ProfitSurface& grid, const Group& group) {
  Surface surface{"profit", grid.x, grid.y, grid.z};
  const bool flat = surface.y.empty();
  const LoopResult& first = *group.front();
  const auto ordinate = [&](const LoopResult& loop) -> const Column& {
    return flat ? column(loop, "profit") : input_column(loop, 1);
  };
  const Column& across = input_column(first, 0);
  Plot plot{std::move(title), with_unit(across.name, across.unit),
            with_unit(ordinate(first).name, ordinate(first).unit)};
  for (const LoopResult* loop : group)
    plot.curves.push_back({loop->name, input_column(*loop, 0).values, ordinate(*loop).values, Stroke::path});
  if (const auto& best = first.rto().optimum) {
    const double height = flat ? optimum(&first) : optimal_input(*best, ordinate(first).name);
    plot.curves.push_back({"true optimum", {optimal_input(*best, across.name)}, {height}, Stroke::points});
  }
  if (flat) {
    plot.curves.push_back({"steady profit", surface.x, surface.z, Stroke::reference});
  } else {
    plot.surface = std::move(surface);
  }
  return plot;
}

Plot progress(const Group& group) {
  const bool in_time = group.front()->rto_details.in_time;
  const char* axis = in_time ? "t" : "changes";
  Plot plot{"True profit at the end of each iteration",
            in_time ? with_unit("t", column(*group.front(), "t").unit) : "set-point changes", "profit"};
  double end = 0;
  for (const LoopResult* loop : group) {
    plot.curves.push_back({loop->name, column(*loop, axis).values, column(*loop, "profit").values});
    end = std::max(end, plot.curves.back().x.back());
  }
  const double best = optimum(group.front());
  if (!std::isnan(best)) plot.curves.push_back({"final optimum", {0, end}, {best, best}, Stroke::reference});
  return plot;
}

std::string verdict(const Group& group) {
  const auto earned = [](const LoopResult* loop) { return loop->rto().profit.last_quarter; };
  const LoopResult* best = std::ranges::max(group, {}, earned);
  const LoopResult* worst = std::ranges::min(group, {}, earned);
  std::string text = fmt::format("Loop {} settles at a true profit of {}", best->name, profit_figure(earned(best)));
  if (!std::isnan(optimum(best))) text += fmt::format(", where the optimum is {}", profit_figure(optimum(best)));
  if (worst != best) text += fmt::format("; {} earns least, {}", worst->name, profit_figure(earned(worst)));
  return text + ".";
}

}  // namespace

void add_rto_loops(Page& page, const std::vector<LoopResult>& loops) {
  const auto groups = group_by_plant(loops);
  for (const Group& group : groups) {
    Section section{groups.size() > 1 ? fmt::format("Set-point optimisation {}", &group - groups.data() + 1)
                                      : "Set-point optimisation"};
    section.blocks.emplace_back(results_table(group));
    if (&group == groups.data())
      section.blocks.emplace_back(Paragraph{
          fmt::format("Expected is the model's own figure. Changes count every set point applied, probes included; to "
                      "optimum, those made until the profit stayed within {:g} % of it.",
                      100 * optimum_tolerance)});
    if (Table trials = optimizers_table(group); !trials.rows.empty()) section.blocks.emplace_back(std::move(trials));
    if (const auto& grid = group.front()->rto_details.surface) {
      section.blocks.emplace_back(landscape("True steady profit, and each loop's path", *grid, group));
    }
    section.blocks.emplace_back(progress(group));
    for (const LoopResult* loop : group) {
      if (const auto& grid = loop->rto_details.model_surface) {
        section.blocks.emplace_back(landscape("Profit as the model of " + loop->name + " has it", *grid, {loop}));
      }
      for (const auto& text : loop->rto().warnings)
        page.warnings.push_back(fmt::format("Loop {}: {}.", loop->name, text));
    }
    page.sections.push_back(std::move(section));
    page.verdict.push_back(verdict(group));
  }
}

}  // namespace pf::report
