#include "report/training_sections.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "train/families/family.hpp"

namespace pf::report {
namespace {

bool is_linear(const CandidateSummary& candidate) { return families().find(candidate.family).traits.is_linear; }

Table candidate_table(const FitSummary& summary) {
  constexpr std::size_t most_rows = 16;  // beyond which only the winner and the first linear model are shown
  Table table{.title = fmt::format("SSE in scaled units, {}:", name_of(summary.mode)),
              .header = {"", "model", "parameters", "iterations", "training", "validation"}};
  const bool with_free_run = summary.mode == ScoreMode::one_step;
  if (with_free_run) table.header.emplace_back("validation, free-run");
  table.header.emplace_back("ended by");
  const auto& candidates = summary.candidates;
  bool linear_shown = false;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    const CandidateSummary& candidate = candidates[i];
    const bool won = i == summary.winner;
    const bool baseline = is_linear(candidate) && !std::exchange(linear_shown, true);
    if (i >= most_rows && !won && !baseline) continue;
    Names& row = table.rows.emplace_back(
        Names{won && candidates.size() > 1 ? "*" : "", candidate.label, std::to_string(candidate.parameters),
              std::to_string(candidate.iterations), figure(candidate.train_sse), figure(candidate.validation_sse)});
    if (with_free_run) row.push_back(figure(candidate.free_run_validation_sse.value_or(missing)));
    row.push_back(name_of(candidate.stop));
  }
  if (candidates.size() > table.rows.size())
    table.rows.push_back({"", fmt::format("and {} more", candidates.size() - table.rows.size())});
  return table;
}

Plot size_plot(const FitSummary& summary) {
  Plot plot{.title = "Validation SSE against size",
            .x_label = "parameters",
            .y_label = "validation SSE, " + name_of(summary.mode),
            .log_y = true};
  for (const auto& candidate : summary.candidates) {
    auto curve = std::ranges::find(plot.curves, candidate.family, &Curve::name);
    if (curve == plot.curves.end())
      curve = plot.curves.insert(curve, {.name = candidate.family, .stroke = Stroke::points});
    curve->x.push_back(static_cast<double>(candidate.parameters));
    curve->y.push_back(candidate.validation_sse);
  }
  return plot;
}

Plot learning_plot(const FitDetails& details) {
  Plot plot{.title = "Learning curves of the chosen model", .x_label = "iteration", .y_label = "SSE", .log_y = true};
  const auto add = [&](const char* name, const std::vector<double>& values) {
    Curve curve{.name = name};
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (!std::isfinite(values[i])) continue;
      curve.x.push_back(static_cast<double>(i));
      curve.y.push_back(values[i]);
    }
    if (curve.x.size() > 1) plot.curves.push_back(std::move(curve));
  };
  add("training", details.training_curve);
  add("validation", details.validation_curve);
  return plot;
}

std::string verdict(const FitSummary& summary) {
  const double validation = summary.validation_sse;
  std::string text = fmt::format("{} ({} parameters)", summary.label, summary.parameters);
  if (summary.candidates.size() > 1) text += fmt::format(" won among {} candidates and", summary.candidates.size());
  text +=
      fmt::format(" has a {} {} SSE of {}", name_of(summary.mode), std::isnan(validation) ? "training" : "validation",
                  figure(std::isnan(validation) ? summary.train_sse : validation));
  double linear = missing;
  for (const auto& candidate : summary.candidates) {
    if (is_linear(candidate)) linear = std::fmin(linear, candidate.validation_sse);
  }
  if (!is_linear(summary) && linear > validation)
    text += fmt::format("; the best linear model's is {:.3g} times that", linear / validation);
  return text + ".";
}

}  // namespace

void add_training(Page& page, const std::string& name, const FitSummary& summary, const FitDetails& details) {
  Section section{.title = name.empty() ? "Models" : "Model " + name, .blocks = {candidate_table(summary)}};
  if (summary.fitted && !summary.fitted->empty()) {
    Table table{.title = "Fitted parameters:", .header = {"name", "value", "standard deviation"}};
    for (const auto& parameter : *summary.fitted) {
      const ParameterEstimate& estimate = parameter.value;
      table.rows.push_back({parameter.name, fmt::format("{:.8g}", estimate.value), figure(estimate.deviation)});
    }
    section.blocks.emplace_back(std::move(table));
  }
  if (summary.test) {
    Table table{.title = fmt::format("Test set, {}, scored once after the choice (scaled SSE {}):",
                                     name_of(summary.test->mode), figure(summary.test_sse.value_or(missing))),
                .header = {"output", "RMSE", "fit (%)", "samples"}};
    for (const auto& output : summary.test->outputs) {
      const ScoreSummary& errors = output.value;
      table.rows.push_back(
          {output.name, figure(errors.rmse), figure(errors.fit_percent), std::to_string(errors.samples)});
    }
    section.blocks.emplace_back(std::move(table));
  }
  if (summary.candidates.size() > 1 && std::isfinite(summary.validation_sse))
    section.blocks.emplace_back(size_plot(summary));
  if (Plot curves = learning_plot(details); !curves.curves.empty()) section.blocks.emplace_back(std::move(curves));
  Names conclusions{(name.empty() ? "The model " : "Model " + name + ": ") + verdict(summary)};
  conclusions.insert(conclusions.end(), summary.notes.begin(), summary.notes.end());
  if (page.judgement.empty() && summary.trust.verdict != Verdict::good)
    conclusions.front() += " Its verdict is " + name_of(summary.trust.verdict) + ".";
  section.blocks.insert(section.blocks.begin(), Paragraph{join(conclusions, " ")});
  page.sections.push_back(std::move(section));
  for (const auto& warning : summary.warnings)
    page.warnings.push_back(name.empty() ? warning : "model " + name + ": " + warning);
}

void add_model_overview(Page& page, const ByName<FitSummary>& summaries) {
  Table table{
      .title = "SSE in scaled units:",
      .header = {"name", "chosen", "verdict", "parameters", "scored", "training", "validation", "test", "seconds"}};
  for (const auto& model : summaries) {
    const FitSummary& summary = model.value;
    std::string mode = name_of(summary.mode);
    if (summary.mode == ScoreMode::one_step && summary.test) mode += " (test: free-run)";
    table.rows.push_back({model.name, summary.label, name_of(summary.trust.verdict), std::to_string(summary.parameters),
                          mode, figure(summary.train_sse), figure(summary.validation_sse),
                          figure(summary.test_sse.value_or(missing)), fmt::format("{:.2f}", summary.seconds)});
  }
  if (table.rows.size() > 1) page.sections.push_back({"Models side by side", {table}});
}

std::vector<Region> validation_regions(const Dataset& data, const FitDetails& details) {
  std::vector<Region> regions;
  const double step = data.sample_time.value_or(1);
  for (const RowRange& rows : details.held_out) {
    const double from = static_cast<double>(rows.from) * step;
    const double to = static_cast<double>(rows.to) * step;
    if (!regions.empty() && regions.back().to == from) {
      regions.back().to = to;
    } else {
      regions.push_back({"validation", from, to});
    }
  }
  return regions;
}

}  // namespace pf::report
