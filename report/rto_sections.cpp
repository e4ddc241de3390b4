#include "report/rto_sections.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "control/rto/global_search.hpp"
#include "control/rto/rto_loop.hpp"
#include "core/json.hpp"

namespace pf::report {
namespace {

/// Loops on the same true plant, whose profits can be compared.
using Group = std::vector<const LoopResult*>;

double profit(const LoopResult* loop, const char* which) { return number_at(loop->summary["profit"], which); }
double optimum(const LoopResult* loop) { return number_at(loop->summary.get("optimum", {}), "profit"); }
/// Profits near an optimum differ in their fifth digit.
std::string money(double value) { return std::isnan(value) ? figure(value) : fmt::format("{:.5g}", value); }

const Column& column(const LoopResult& loop, const std::string& name) {
  const auto own = std::ranges::find(loop.log.columns, "loop_" + name, &Column::name);
  return own != loop.log.columns.end() ? *own : *std::ranges::find(loop.log.columns, name, &Column::name);
}

const Column& input_column(const LoopResult& loop, std::size_t input) {
  return loop.log.columns[2 + input];  // after k and t
}

std::vector<Group> group_by_plant(const std::vector<LoopResult>& loops) {
  std::vector<Group> groups;
  Names keys;
  for (const auto& loop : loops) {
    if (!is_rto_loop(loop.summary)) continue;
    const std::string key = fmt::format("{:.6g} {}", optimum(&loop), to_json(loop.details["in_time"]));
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
  for (const auto& input : first.summary["inputs"].entries()) {
    table.header.push_back(input.key);
    if (const auto* found = first.summary.find("optimum"))
      best.push_back(input.key + " " + figure((*found)["inputs"][input.key].number()));
  }
  if (!best.empty()) table.title += fmt::format("; the optimum is {} at {}", money(optimum(&first)), join(best));
  table.header.insert(table.header.end(), {"final", "last quarter", "expected", "changes", "to optimum"});
  const bool in_time = first.details["in_time"].flag();  // otherwise the loops have no common span to sum over
  if (in_time) table.header.emplace_back("cumulative");
  for (const LoopResult* loop : group) {
    const Value& summary = loop->summary;
    Names method{summary["method"].text()};
    if (summary.has("gradient")) method.push_back(summary["gradient"].text());
    if (summary["optimizer"].text() != "sqp") method.push_back(summary["optimizer"].text());
    if (summary.get("adapted", false).flag()) method.emplace_back("adapted");
    Names& row = table.rows.emplace_back(Names{loop->name, join(method)});
    for (const auto& input : summary["inputs"].entries()) row.push_back(figure(input.value.number()));
    for (const char* which : {"final", "last_quarter", "expected"}) row.push_back(money(profit(loop, which)));

    for (const char* key : {"changes", "changes_to_optimum"}) row.push_back(summary.get(key, figure(missing)).text());
    if (in_time) row.push_back(fmt::format("{:.7g}", profit(loop, "cumulative")));
  }
  return table;
}

Table optimizers_table(const Group& group) {
  Table table{"Random starts that reach the model's global optimum",
              {"loop", "starts", "local optima", "optimiser", "reached %", "evaluations", "ms"}};
  for (const LoopResult* loop : group) {
    const auto* trials = loop->summary.find("optimizers");
    for (std::size_t i = 0; trials != nullptr && i < optimizer_names.size(); ++i) {
      const Value& own = (*trials)[optimizer_names[i]];
      table.rows.push_back({loop->name, (*trials)["starts"].text(), (*trials)["local_optima"].text(),
                            optimizer_names[i], fmt::format("{:.4g}", 100 * number_at(own, "share")),
                            fmt::format("{:.0f}", number_at(own, "evaluations")), figure(number_at(own, "ms"))});
    }
  }
  return table;
}

Plot landscape(std::string title, const Value& grid, const Group& group) {
  Surface surface{"profit", grid["x"].numbers(), grid["y"].numbers(), read_exact_list(grid["z"])};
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
  if (const auto* best = first.summary.find("optimum")) {
    const double height = flat ? optimum(&first) : (*best)["inputs"][ordinate(first).name].number();
    plot.curves.push_back({"true optimum", {(*best)["inputs"][across.name].number()}, {height}, Stroke::points});
  }
  if (flat) {
    plot.curves.push_back({"steady profit", surface.x, surface.z, Stroke::reference});
  } else {
    plot.surface = std::move(surface);
  }
  return plot;
}

Plot progress(const Group& group) {
  const bool in_time = group.front()->details["in_time"].flag();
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
  const auto earned = [](const LoopResult* loop) { return profit(loop, "last_quarter"); };
  const LoopResult* best = std::ranges::max(group, {}, earned);
  const LoopResult* worst = std::ranges::min(group, {}, earned);
  std::string text = fmt::format("Loop {} settles at a true profit of {}", best->name, money(earned(best)));
  if (!std::isnan(optimum(best))) text += fmt::format(", where the optimum is {}", money(optimum(best)));
  if (worst != best) text += fmt::format("; {} earns least, {}", worst->name, money(earned(worst)));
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
      section.blocks.emplace_back(
          Paragraph{"Expected is the model's own figure. Changes count every set point applied, probes included; to "
                    "optimum, those made until the profit stayed within 0.25 % of it."});
    if (Table trials = optimizers_table(group); !trials.rows.empty()) section.blocks.emplace_back(std::move(trials));
    if (const auto* grid = group.front()->details.find("surface")) {
      section.blocks.emplace_back(landscape("True steady profit, and each loop's path", *grid, group));
    }
    section.blocks.emplace_back(progress(group));
    for (const LoopResult* loop : group) {
      if (const auto* grid = loop->details.find("model_surface")) {
        section.blocks.emplace_back(landscape("Profit as the model of " + loop->name + " has it", *grid, {loop}));
      }
      for (const auto& text : loop->summary["warnings"].names())
        page.warnings.push_back(fmt::format("Loop {}: {}.", loop->name, text));
    }
    page.sections.push_back(std::move(section));
    page.verdict.push_back(verdict(group));
  }
}

}  // namespace pf::report
