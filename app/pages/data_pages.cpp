#include <fmt/core.h>

#include "app/inspection.hpp"
#include "app/pages/pages.hpp"
#include "datagen/generate.hpp"
#include "report/data_sections.hpp"
#include "report/inspection.hpp"

namespace pf::app {
namespace {

std::string spell_range(const std::vector<double>& ends) {
  if (ends.empty()) return "-";
  if (ends.front() == ends.back()) return fmt::format("{:g}", ends.front());
  return fmt::format("{:g} to {:g}", ends.front(), ends.back());
}

report::Table input_table(const Record& record) {
  report::Table table{.header = {"input", "signal", "range", "hold (samples)"}};
  const auto recipes = input_recipes(record);
  for (const auto& column : record.columns) {
    if (const auto* input = find_named(recipes, column.name)) {
      table.rows.push_back({report::with_unit(column.name, column.unit), input->signal, spell_range(input->range),
                            spell_range(input->hold)});
    }
  }
  return table;
}

}  // namespace

report::Page generation_page(const ModelInfo& plant, const Record& record) {
  const std::size_t experiments = record.experiment_starts.size();
  report::Page page;
  page.verdict = {fmt::format(
      "{} {} of {}{}, with the columns {}.", record.rows(), record.steady ? "steady states" : "samples", plant.name,
      experiments > 1 ? fmt::format(" in {} experiments", experiments) : "", join(record.names()))};
  for (const auto& gap : record.repairs)
    page.warnings.push_back(fmt::format("{}: {} {}.", gap.column, gap.count, gap.what));
  if (!plant.inputs.empty()) page.sections.push_back({.blocks = {input_table(record)}});
  return page;
}

report::Page inspection_page(const Inspection& inspection, DataPlots plots) {
  report::Page page = report::inspection_page(inspection.record, inspection.profiles);
  if (inspection.data) {
    report::add_data(page, *inspection.data);
  } else {
    report::add_record(page, inspection.record, inspection.profiles, plots == DataPlots::with);
  }
  if (const auto& doubts = inspection.excitation_warnings) {
    page.verdict.emplace_back(doubts->empty() ? "The inputs move enough, and independently, to excite the plant."
                                              : "The inputs may not excite the plant enough.");
    page.warnings.insert(page.warnings.end(), doubts->begin(), doubts->end());
  } else {
    page.verdict.emplace_back("Add --inputs and --outputs to see whether the inputs excite the plant enough.");
  }
  return page;
}

}  // namespace pf::app
