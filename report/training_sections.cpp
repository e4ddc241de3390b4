#include "report/training_sections.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>
#include "core/json.hpp"

namespace pf::report {
namespace {

Table candidate_table(const Value& summary) {
  constexpr std::size_t most_rows = 16;
  const std::string mode = summary["mode"].text();
  Table table{.title = fmt::format("SSE in scaled units, {}:", mode),
              .header = {"", "model", "parameters", "iterations", "training", "validation"}};
  const bool with_free_run = mode == "one-step";
  if (with_free_run) table.header.emplace_back("validation, free-run");
  table.header.emplace_back("ended by");
  const auto candidates = summary["candidates"].list();
  bool linear_shown = false;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    const Value& candidate = candidates[i];
    const bool won = i == summary["winner"].count();
    const bool baseline = candidate["family"].text() == "linear" && !std::exchange(linear_shown, true);
    if (i >= most_rows && !won && !baseline) continue;
    Names& row = table.rows.emplace_back(Names{won && candidates.size() > 1 ? "*" : "", candidate["label"].text(),
                                               candidate["parameters"].text(), candidate["iterations"].text(),
                                               figure(number_at(candidate, "train_sse")),
                                               figure(number_at(candidate, "validation_sse"))});
    if (with_free_run) row.push_back(figure(number_at(candidate, "free_run_validation_sse")));
    row.push_back(candidate["stop"].text());
  }
  if (candidates.size() > table.rows.size())
    table.rows.push_back({"", fmt::format("and {} more", candidates.size() - table.rows.size())});
  return table;
}

Plot size_plot(const Value& summary) {
  Plot plot{.title = "Validation SSE against size",
            .x_label = "parameters",
            .y_label = "validation SSE, " + summary["mode"].text(),
            .log_y = true};
  for (const auto& candidate : summary["candidates"].list()) {
    const std::string family = candidate["family"].text();
    auto curve = std::ranges::find(plot.curves, family, &Curve::name);
    if (curve == plot.curves.end()) curve = plot.curves.insert(curve, {.name = family, .stroke = Stroke::points});
    curve->x.push_back(candidate["parameters"].number());
    curve->y.push_back(number_at(candidate, "validation_sse"));
  }
  return plot;
}

Plot learning_plot(const Value& details) {
  Plot plot{.title = "Learning curves of the chosen model", .x_label = "iteration", .y_label = "SSE", .log_y = true};
  for (const std::string name : {"training", "validation"}) {
    Curve curve{.name = name};
    const auto values = details[name + "_curve"].list();
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (!std::isfinite(read_exact(values[i]))) continue;
      curve.x.push_back(static_cast<double>(i));
      curve.y.push_back(values[i].number());
    }
    if (curve.x.size() > 1) plot.curves.push_back(std::move(curve));
  }
  return plot;
}

std::string verdict(const Value& summary) {
  const double validation = number_at(summary, "validation_sse");
  const auto candidates = summary["candidates"].list();
  std::string text = fmt::format("{} ({} parameters)", summary["label"].text(), summary["parameters"].text());
  if (candidates.size() > 1) text += fmt::format(" won among {} candidates and", candidates.size());
  text +=
      fmt::format(" has a {} {} SSE of {}", summary["mode"].text(), std::isnan(validation) ? "training" : "validation",
                  figure(std::isnan(validation) ? number_at(summary, "train_sse") : validation));
  double linear = missing;
  for (const auto& candidate : candidates) {
    if (candidate["family"].text() == "linear") linear = std::fmin(linear, number_at(candidate, "validation_sse"));
  }
  if (summary["family"].text() != "linear" && linear > validation)
    text += fmt::format("; the best linear model's is {:.3g} times that", linear / validation);
  return text + ".";
}

}  // namespace

void add_training(Page& page, const std::string& name, const Value& summary, const Value& details) {
  Section section{.title = name.empty() ? "Models" : "Model " + name, .blocks = {candidate_table(summary)}};
  if (const auto fitted = summary.get("fitted", {}).entries(); !fitted.empty()) {
    Table table{.title = "Fitted parameters:", .header = {"name", "value", "standard deviation"}};
    for (const auto& [parameter, estimate] : fitted) {
      table.rows.push_back(
          {parameter, fmt::format("{:.8g}", number_at(estimate, "value")), figure(number_at(estimate, "std"))});
    }
    section.blocks.emplace_back(std::move(table));
  }
  if (const auto* test = summary.find("test")) {
    Table table{.title = fmt::format("Test set, {}, scored once after the choice (scaled SSE {}):",
                                     (*test)["mode"].text(), figure(number_at(summary, "test_sse"))),
                .header = {"output", "RMSE", "fit (%)", "samples"}};
    for (const auto& [output, score] : (*test)["outputs"].entries()) {
      table.rows.push_back(
          {output, figure(number_at(score, "rmse")), figure(number_at(score, "fit_percent")), score["samples"].text()});
    }
    section.blocks.emplace_back(std::move(table));
  }
  if (summary["candidates"].list().size() > 1 && std::isfinite(number_at(summary, "validation_sse")))
    section.blocks.emplace_back(size_plot(summary));
  if (Plot curves = learning_plot(details); !curves.curves.empty()) section.blocks.emplace_back(std::move(curves));
  page.sections.push_back(std::move(section));

  page.verdict.push_back((name.empty() ? "The model " : "Model " + name + ": ") + verdict(summary));
  for (const auto& note : summary["notes"].names()) page.verdict.push_back(note);
  for (const auto& warning : summary["warnings"].names())
    page.warnings.push_back(name.empty() ? warning : "model " + name + ": " + warning);
}

void add_model_overview(Page& page, const Value& summaries) {
  Table table{.title = "SSE in scaled units:",
              .header = {"name", "chosen", "parameters", "scored", "training", "validation", "test", "seconds"}};
  for (const auto& [name, summary] : summaries.entries()) {
    std::string mode = summary["mode"].text();
    if (mode == "one-step" && summary.has("test")) mode += " (test: free-run)";
    table.rows.push_back({name, summary["label"].text(), summary["parameters"].text(), mode,
                          figure(number_at(summary, "train_sse")), figure(number_at(summary, "validation_sse")),
                          figure(number_at(summary, "test_sse")), fmt::format("{:.2f}", summary["seconds"].number())});
  }
  if (table.rows.size() > 1) page.sections.push_back({"Models side by side", {table}});
}

std::vector<Region> validation_regions(const Dataset& data, const Value& details) {
  std::vector<Region> regions;
  for (const auto& range : details["held_out"].list()) {
    const auto rows = range.numbers();
    const double step = data.sample_time.value_or(1);
    if (!regions.empty() && regions.back().to == rows[0] * step) {
      regions.back().to = rows[1] * step;
    } else {
      regions.push_back({"validation", rows[0] * step, rows[1] * step});
    }
  }
  return regions;
}

}  // namespace pf::report
