#include "report/trust_sections.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "model/uncertainty.hpp"

namespace pf::report {
namespace {

/// A larger matrix would be too small to read.
constexpr std::size_t most_matrix_columns = 6;
constexpr std::size_t most_pairs_plotted = 100;
/// Per cent. Below this fit a reader wonders what is missing.
constexpr double plain_fit = 80;
/// A band may widen its plot to this many times the largest response of its output.
constexpr double most_band_reach = 2;

std::string time_unit_of(const ModelInfo& info) { return info.sample_time ? info.time_unit : "samples"; }

std::string spaced(const std::string& text) { return text.empty() ? "" : " " + text; }

/// Such as "cm per %", or nothing where neither signal has a unit and the gain is no slope.
std::string gain_unit(const ModelInfo& info, std::size_t output, std::size_t input, bool slope) {
  std::string unit = info.outputs[output].unit;
  if (!info.inputs[input].unit.empty()) unit += " per " + info.inputs[input].unit;
  if (slope)
    unit += " per " + (!info.sample_time ? "sample" : info.time_unit.empty() ? "unit of time" : info.time_unit);
  return std::string(trim(unit));
}

/// Three digits, which is more than a test fixes of a time.
std::string time_figure(double time) {
  constexpr double whole_from = 100;
  return std::isnan(time) ? "-" : time >= whole_from ? fmt::format("{:.0f}", time) : fmt::format("{:.3g}", time);
}

Table gain_table(const ModelInfo& info, const Trust& trust, bool on_terminal) {
  const std::string unit = time_unit_of(info);
  Table table{.title = "At the operating point:",
              .header = {"output", "input", "gain", "95 % interval", "unit", with_unit("dead time", unit),
                         with_unit("63 % at", unit), "grade"},
              .on_terminal = on_terminal};
  constexpr std::ptrdiff_t unit_column = 4;
  for (std::size_t pair = 0; pair < trust.responses.size(); ++pair) {
    const Response& each = trust.responses[pair];
    const bool bounded = std::isfinite(each.gain_high - each.gain_low);
    table.rows.push_back({each.output, each.input, figure(each.gain),
                          bounded ? figure(each.gain_low) + " to " + figure(each.gain_high) : "unknown",
                          gain_unit(info, pair / info.inputs.size(), pair % info.inputs.size(), each.integrating),
                          time_figure(each.dead_time), time_figure(each.time_to_63), name_of(each.grade)});
  }
  if (std::ranges::all_of(table.rows, [](const Names& row) { return row[unit_column].empty(); })) {
    table.header.erase(table.header.begin() + unit_column);
    for (Names& row : table.rows) row.erase(row.begin() + unit_column);
  }
  return table;
}

/// The plots of one output, scaled so that equal heights are equal effects of the inputs' moves in the data.
void add_step_plots(Section& section, const ModelInfo& info, std::size_t output, std::span<const Response> responses,
                    std::span<const StepBand> steps) {
  const auto spread = [&](std::size_t j) {
    const double known = info.errors.uncertainty ? info.errors.uncertainty->spreads.inputs[j] : 0;
    return known > 0 ? known : info.inputs[j].scale;
  };
  double lowest = 0, highest = 0, band_lowest = 0, band_highest = 0;
  for (std::size_t j = 0; j < steps.size(); ++j) {
    for (std::size_t k = 0; k < steps[j].values.size(); ++k) {
      lowest = std::fmin(lowest, steps[j].values[k] * spread(j));
      highest = std::fmax(highest, steps[j].values[k] * spread(j));
      band_lowest = std::fmin(band_lowest, steps[j].low[k] * spread(j));
      band_highest = std::fmax(band_highest, steps[j].high[k] * spread(j));
    }
  }
  const double reach = highest > lowest ? most_band_reach * std::max(highest, -lowest) : infinity;
  lowest = std::min(lowest, std::max(band_lowest, -reach));
  highest = std::max(highest, std::min(band_highest, reach));
  for (std::size_t j = 0; j < steps.size(); ++j) {
    const Response& response = responses[j];
    std::vector<double> times = steps[j].samples;
    for (double& time : times) time *= info.sample_time.value_or(1);
    section.blocks.emplace_back(Plot{
        .title = fmt::format("{} → {}: {}", response.input, response.output, name_of(response.grade)),
        .x_label = info.sample_time ? with_unit("time", info.time_unit) : "sample",
        .y_label = with_unit("unit step response", gain_unit(info, output, j, false)),
        .curves = {band_between("95 % band", times, steps[j].low, steps[j].high), {"model", times, steps[j].values}},
        .y_reach = {lowest / spread(j), highest / spread(j)}});
  }
}

Table transfer_table(const ModelInfo& info, const ByName<ByName<std::string>>& functions, bool on_terminal) {
  const std::string unit = time_unit_of(info);
  Table table{.title = fmt::format("Transfer functions{}{}:", unit.empty() ? "" : ", with times in " + unit,
                                   info.family == "block" ? ", between curves whose mean slope is 1" : ""),
              .header = {"output", "input", "transfer function"},
              .on_terminal = on_terminal};
  for (const auto& output : functions) {
    for (const auto& input : output.value) table.rows.push_back({output.name, input.name, input.value});
  }
  return table;
}

Table interaction_table(const Interaction& interaction, bool on_terminal) {
  Table table{
      .title = fmt::format("Relative gains (the scaled condition number is {:.3g}):", interaction.condition_number),
      .header = {"output"},
      .on_terminal = on_terminal};
  for (const auto& input : interaction.relative_gains.front().value) table.header.push_back(input.name);
  for (const auto& output : interaction.relative_gains) {
    Names& row = table.rows.emplace_back(Names{output.name});
    for (const auto& input : output.value) row.push_back(fmt::format("{:.2f}", input.value));
  }
  return table;
}

Table test_table(const ModelInfo& info, const std::vector<TestAdvice>& advice, bool on_terminal) {
  const std::string unit = time_unit_of(info);
  Table table{
      .title = "Next test, one input after another (--next-test FILE.csv writes it):",
      .header = {"move", "between", "steps", with_unit("each held", unit), with_unit("in all", unit), "expected grade"},
      .on_terminal = on_terminal};
  for (const TestAdvice& each : advice) {
    table.rows.push_back({each.input, figure(each.low) + " and " + figure(each.high), std::to_string(each.steps),
                          figure(each.hold), figure(static_cast<double>(each.steps) * each.hold),
                          name_of(each.expected_grade)});
  }
  return table;
}

std::string in_plain_words(const Trust& trust) {
  const auto fair = std::ranges::count(trust.responses, Grade::fair, &Response::grade);
  switch (trust.verdict) {
    case Verdict::good:
      if (trust.responses.empty()) return "The model explains the data.";
      if (fair == 0) return "The data support this model and fix its gains.";
      return fmt::format(
          "The data support this model, though they fix {} only roughly.",
          trust.responses.size() == 1 ? "its gain" : fmt::format("{} of its {} gains", fair, trust.responses.size()));
    case Verdict::caution:
      return "Use this model only where the warnings allow.";
    case Verdict::unusable:
      return "Do not use this model.";
  }
  return "";
}

}  // namespace

void add_verdict(Page& page, const Trust& trust) {
  page.judgement = name_of(trust.verdict);
  page.verdict.push_back(fmt::format("Verdict: {}. {}", page.judgement, in_plain_words(trust)));
  if (trust.behaviour == Behaviour::unstable) {
    page.verdict.emplace_back(
        "The model is unstable, which is right only if feedback held the plant. So its errors are those of predictions "
        "ahead.");
  }
}

void add_output_fits(Page& page, const ModelInfo& info, const Trust& trust, const ByName<ScoreSummary>& scores,
                     const std::string& how, const std::string& where) {
  const Uncertainty* uncertainty = info.errors.uncertainty.get();
  for (std::size_t i = 0; i < scores.size(); ++i) {
    const ScoreSummary& score = scores[i].value;
    const bool drifts = uncertainty != nullptr && uncertainty->outputs[i].noise.drifts &&
                        uncertainty->outputs[i].explained && trust.verdict == Verdict::good &&
                        score.fit_percent < plain_fit;
    page.verdict.push_back(fmt::format("{}: {} RMSE {}{}, fit {} %{}.{}", scores[i].name, how, figure(score.rmse),
                                       spaced(info.outputs[i].unit), figure(score.fit_percent), where,
                                       drifts ? " It also drifts, which lowers the fit of even a right model." : ""));
  }
}

void add_responses(Page& page, const std::string& title, const ModelInfo& info, const Trust& trust,
                   const std::vector<StepBand>& steps, bool on_terminal) {
  const std::size_t inputs = info.inputs.size();
  Section section{.title = title, .columns = inputs <= most_matrix_columns ? inputs : 0};
  for (std::size_t first = 0; first < steps.size() && first + inputs <= most_pairs_plotted; first += inputs) {
    add_step_plots(section, info, first / inputs, std::span(trust.responses).subspan(first, inputs),
                   std::span(steps).subspan(first, inputs));
  }
  if (!trust.responses.empty()) section.blocks.emplace_back(gain_table(info, trust, on_terminal));
  if (on_terminal &&
      std::ranges::any_of(trust.responses, [](auto& each) { return each.gain == 0 && each.grade != Grade::poor; }))
    section.blocks.emplace_back(Paragraph{
        "A gain of 0 is graded for moves like those in the data; its interval says what larger ones may do."});
  if (trust.transfer_functions)
    section.blocks.emplace_back(transfer_table(info, *trust.transfer_functions, on_terminal));
  if (trust.interaction && !trust.interaction->relative_gains.empty()) {
    section.blocks.emplace_back(interaction_table(*trust.interaction, on_terminal));
  } else if (trust.interaction && on_terminal) {
    section.blocks.emplace_back(Paragraph{"The gains are singular, so there are no relative gains."});
  }
  if (!trust.next_test.empty()) section.blocks.emplace_back(test_table(info, trust.next_test, on_terminal));
  if (!section.blocks.empty()) page.sections.push_back(std::move(section));
}

}  // namespace pf::report
