#include <fmt/core.h>

#include <algorithm>

#include "app/pages/pages.hpp"
#include "app/tuning/plausible_plants.hpp"
#include "app/tuning/tuning.hpp"
#include "core/field_io.hpp"
#include "report/design_sections.hpp"
#include "report/loop_sections.hpp"

namespace pf::app {
namespace {

using report::figure;

/// More curves than these hide each other.
constexpr std::size_t most_shown_plants = 8;

report::Table comparison(const Tuning& tuning) {
  report::Table table{
      "IAE is the median integral of absolute error on the plausible plants, in units of the steps",
      {"loop", "verdict", "speed", "settles on", "IAE", "settling time", "gain margin", "delay margin"}};
  for (const TunedLoop& loop : tuning.loops) {
    const Review& review = loop.nominal.control().review;
    table.rows.push_back({loop.name, name_of(loop.verdict), figure(loop.speed),
                          fmt::format("{} of {}", loop.settled, loop.plausible.size()), figure(loop.error),
                          figure(review.closed_loop_settling_time.value_or(missing)),
                          figure(review.margins ? review.margins->gain_margin : missing),
                          figure(review.margins ? review.margins->delay_margin : missing)});
  }
  return table;
}

/// The worst are among those shown.
report::Section plausible_section(const TunedLoop& loop, bool folded) {
  Scenario runs;
  for (const LoopResult& run : loop.plausible) runs.push_back(&run);
  std::ranges::stable_sort(runs, std::greater(), [](const LoopResult* run) {
    return std::pair(run->control().verdict, run->control().figures.total_iae);
  });
  Scenario shown;
  const std::size_t count = std::min(runs.size(), most_shown_plants);
  for (std::size_t i = 0; i < count; ++i) shown.push_back(runs[i * runs.size() / count]);
  return {.title = fmt::format("Loop {} on plausible plants, from the worst on", loop.name),
          .blocks = report::plot_scenario(shown),
          .folded = folded};
}

}  // namespace

report::Page tuning_page(const Tuning& tuning) {
  const TunedLoop& best = tuning.loops.front();
  report::Page page{.title = "Tuning for " + best.nominal.control().model, .judgement = name_of(tuning.verdict)};
  const char* kind = best.name == "pid" ? "the PID" : "the predictive controller";
  page.verdict.push_back(tuning.verdict == Verdict::unusable
                             ? "Neither controller is fit for use on this model."
                             : fmt::format("Use {} (loop {}){}: {}.", kind, best.name,
                                           tuning.verdict == Verdict::good ? "" : ", with caution", tuning.reason));
  page.verdict.push_back(fmt::format(
      "Loop {} settles well on {} of {} plausible plants, {}.", best.name, best.settled, best.plausible.size(),
      tuning.plants_are_drawn ? "drawn from the model's uncertainty"
                              : fmt::format("with gains and dead times up to {:g} % off", 100 * assumed_error)));
  for (const LoopFinding& finding : best.nominal.control().review.findings) {
    if (finding.check == "limits")
      page.verdict.push_back("Note: " + replaced(finding.text, "`limits`", "--min and --max") + ".");
  }
  for (const std::string& warning : tuning.warnings) page.warnings.push_back(warning + ".");

  Scenario nominal;
  for (const TunedLoop& loop : tuning.loops) nominal.push_back(&loop.nominal);
  report::Section test{"Set-point steps and loads", report::plot_scenario(nominal)};
  test.blocks.emplace_back(comparison(tuning));
  for (const TunedLoop& loop : std::span(tuning.loops).subspan(1)) {
    for (const std::string& warning : loop.warnings)
      test.blocks.emplace_back(report::Paragraph{fmt::format("Loop {}: {}.", loop.name, warning)});
  }
  page.sections.push_back(std::move(test));
  page.sections.push_back({"Settings", report::settings_tables(nominal)});
  for (const TunedLoop& loop : tuning.loops) page.sections.push_back(plausible_section(loop, &loop != &best));
  page.sections.push_back({.title = "Review", .blocks = report::review_tables(nominal), .folded = true});
  if (tuning.study && tuning.verdict != Verdict::unusable) {
    page.sections.push_back({"Next",
                             {report::Paragraph{fmt::format("plantfit export {} --loop {} --format c -o controller",
                                                            tuning.study->string(), best.name),
                                                true}}});
  }
  return page;
}

}  // namespace pf::app
