#include "datagen/generate.hpp"

#include <fmt/core.h>

#include "cli/commands.hpp"
#include "data/record_file.hpp"
#include "train/families/model_loading.hpp"

namespace pf::cli {
namespace {

std::string spell_range(const Value& ends) {
  const auto numbers = ends.numbers();
  if (numbers.front() == numbers.back()) return fmt::format("{:g}", numbers.front());
  return fmt::format("{:g} to {:g}", numbers.front(), numbers.back());
}

report::Table input_table(const Record& record) {
  report::Table table{.header = {"input", "signal", "range", "hold (samples)"}};
  for (const auto& column : record.columns) {
    const auto* input = record.recipe["inputs"].find(column.name);
    if (input == nullptr) continue;
    table.rows.push_back({report::with_unit(column.name, column.unit), (*input)["signal"].text(),
                          spell_range((*input)["range"]), input->has("hold") ? spell_range((*input)["hold"]) : "-"});
  }
  return table;
}

Outcome run(const Invocation& invocation) {
  const Path output = invocation.settings["output"].text();
  const ModelPtr plant = load_model(invocation.arguments.front());
  const Record record = generate(*plant, invocation.settings);
  write_record(output, record);

  const Names columns = record.names();
  const std::size_t experiments = record.experiment_starts.size();
  Outcome outcome{.result = Value::table({{"rows", record.rows()},
                                          {"experiments", experiments},
                                          {"sample_time", record.sample_time.value_or(missing)},
                                          {"columns", columns},
                                          {"recipe", record.recipe}}),
                  .written = {output}};
  outcome.page.verdict = {fmt::format(
      "{} {} of {}{}, with the columns {}.", record.rows(), record.steady ? "steady states" : "samples",
      plant->info().name, experiments > 1 ? fmt::format(" in {} experiments", experiments) : "", join(columns))};
  for (const auto& gap : record.repairs) {
    outcome.page.warnings.push_back(fmt::format("{}: {} {}.", gap.column, gap.count, gap.what));
  }
  if (!plant->info().inputs.empty()) outcome.page.sections.push_back({.blocks = {input_table(record)}});
  return outcome;
}

}  // namespace

Command generate_command() {
  return {.name = "generate",
          .summary = "Run experiments on a plant or a model, and save the data",
          .usage = "PLANT -o FILE [flags]",
          .example = "plantfit generate yeast -o data.h5 --signal steps --samples 4000 --hold 50:150 --noise Tr=0.05",
          .flags = concatenate({{{"output", "FILE", "where to write the data: .h5 or .csv"}}, generation_flags()}),
          .run = run};
}

}  // namespace pf::cli
