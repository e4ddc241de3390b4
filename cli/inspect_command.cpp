#include "cli/commands.hpp"
#include "data/columns.hpp"
#include "data/excitation.hpp"
#include "data/make_dataset.hpp"
#include "data/record_file.hpp"
#include "data/time/resample.hpp"
#include "data/time/stamp.hpp"
#include "report/data_sections.hpp"
#include "report/inspection.hpp"
#include "run/parallel.hpp"

namespace pf::cli {
namespace {

Value describe_columns(const Record& record, const std::vector<ColumnProfile>& profiles) {
  Value columns = Value::List();
  for (std::size_t c = 0; c < profiles.size(); ++c) {
    const ColumnProfile& profile = profiles[c];
    const Column& column = record.columns[c];
    columns.push_back(Value::table({{"name", column.name},
                                    {"unit", column.unit},
                                    {"kind", c == record.time_column ? "time"
                                             : column.labels.empty() ? "number"
                                                                     : "text"},
                                    {"missing", profile.missing_cells},
                                    {"min", profile.min},
                                    {"max", profile.max},
                                    {"mean", profile.mean},
                                    {"std", profile.deviation},
                                    {"constant", profile.constant},
                                    {"frozen", profile.frozen},
                                    {"outliers", profile.outliers.size()}}));
  }
  return columns;
}

Value describe_repairs(const std::vector<Repair>& repairs) {
  Value list = Value::List();
  for (const auto& repair : repairs) {
    list.push_back(Value::table({{"what", repair.what}, {"column", repair.column}, {"count", repair.count}}));
  }
  return list;
}

std::vector<bool> held_columns(const Record& record, const Selection& selection) {
  std::vector<bool> held(record.columns.size());
  for (const auto* names : {&selection.inputs, &selection.disturbances}) {
    for (const auto& name : *names) {
      if (const auto column = find_column(record, name)) held[*column] = true;
    }
  }
  return held;
}

Outcome inspect(const Invocation& invocation) {
  const Value& settings = invocation.settings;
  const Selection selection{.inputs = settings.get("inputs", {}).names(),
                            .disturbances = settings.get("disturbances", {}).names(),
                            .outputs = settings.get("outputs", {}).names()};
  std::vector<Record> records;
  Record& record = records.emplace_back(read_record(invocation.arguments[0], settings));
  std::optional<Dataset> data;
  if (selection.inputs.size() + selection.disturbances.size() + selection.outputs.size() > 0)
    data = make_dataset(records, selection, settings);
  if (settings.has("resample")) record = resampled(record, held_columns(record, selection), settings);

  std::vector<ColumnProfile> profiles(record.columns.size());
  parallel_for(profiles.size(), [&](std::size_t c) { profiles[c] = profile_column(record, c); });
  report::Page page = report::inspection_page(record, profiles);
  data ? report::add_data(page, *data) : report::add_record(page, record, profiles, settings.has("report"));
  if (data && !data->inputs.empty()) {
    const Names doubts = excitation_warnings(*data);
    page.verdict.emplace_back(doubts.empty() ? "The inputs move enough, and independently, to excite the plant."
                                             : "The inputs may not excite the plant enough.");
    page.warnings.insert(page.warnings.end(), doubts.begin(), doubts.end());
  } else {
    page.verdict.emplace_back("Add --inputs and --outputs to see whether the inputs excite the plant enough.");
  }

  Value result = Value::table(
      {{"rows", record.file_rows.empty() ? record.rows() : record.file_rows.size()},
       {"samples", data ? data->rows() : record.rows()},
       {"experiments", data ? data->experiments.size() : record.experiment_starts.size()},
       {"sample_time", record.sample_time.value_or(missing)},
       {"time_unit", record.time_unit},
       {"start", record.time_origin
                     ? Value(format_instant(*record.time_origin + record.columns[*record.time_column].values[0]))
                     : Value()},
       {"steady", record.steady},
       {"columns", describe_columns(record, profiles)},
       {"repairs", describe_repairs(data ? data->repairs : record.repairs)},
       {"warnings", page.warnings}});
  if (!record.recipe.is_null()) result.set("recipe", record.recipe);
  return {std::move(result), std::move(page)};
}

}  // namespace

Command inspect_command() {
  return {.name = "inspect",
          .summary = "Show what a data file holds, what was repaired, and whether it can train a model.",
          .usage = "DATA [--inputs a,b --outputs y]",
          .example = "plantfit inspect log.csv --inputs flow --outputs temperature --report log.html",
          .flags = concatenate({{{"inputs", "NAME...", "the columns that were moved; their excitation is judged"},
                                 {"disturbances", "NAME...", "measured inputs that a controller cannot move"},
                                 {"outputs", "NAME...", "the columns that responded"},
                                 report_flag()},
                                reading_flags()}),
          .run = inspect};
}

}  // namespace pf::cli
