#include <fmt/core.h>

#include "app/pages/pages.hpp"
#include "control/rto/advice.hpp"

namespace pf::app {
namespace {

std::string sentence(const Advice& advice, bool has_history) {
  Names spelled;
  for (const auto& input : advice.next) spelled.push_back(fmt::format("{} = {:.6g}", input.name, input.value));
  const std::string setpoints = join(spelled);
  const std::string expected = fmt::format("{:.6g}", advice.expected_profit);
  if (advice.status == Proposal::Kind::infeasible)
    return fmt::format("The model cannot meet the limits; it comes nearest at {}.", setpoints);
  if (!has_history) return fmt::format("The model's optimum is at {}, with a profit of {}.", setpoints, expected);
  if (advice.status == Proposal::Kind::hold) return fmt::format("No change is worth making: hold {}.", setpoints);
  return fmt::format("Next, apply {}{}. Once the plant is steady, add a row and run this again.", setpoints,
                     advice.status == Proposal::Kind::probe ? ", to learn the plant's gradient"
                                                            : ", for an expected profit of " + expected);
}

}  // namespace

report::Page advice_page(const Advice& advice, bool has_history) {
  report::Table table{.header = {"signal", has_history ? "last" : "nominal", has_history ? "next" : "optimum"}};
  for (const auto& signal : advice.signals) {
    table.rows.push_back(
        {report::with_unit(signal.name, signal.unit), report::figure(signal.last), report::figure(signal.next)});
  }
  return {.verdict = {sentence(advice, has_history)}, .warnings = advice.warnings, .sections = {{.blocks = {table}}}};
}

}  // namespace pf::app
