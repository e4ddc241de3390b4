#include "app/inspection.hpp"

#include "core/field_io.hpp"
#include "data/columns.hpp"
#include "data/excitation.hpp"
#include "data/findings_text.hpp"
#include "data/make_dataset.hpp"
#include "data/time/resample.hpp"
#include "data/time/stamp.hpp"
#include "run/parallel.hpp"

namespace pf::app {
namespace {

struct ColumnSummary {
  std::string name, unit, kind;
  std::size_t missing_cells;
  double min, max, mean, deviation;
  bool constant;
  std::size_t frozen, outliers;
};

constexpr auto fields(Tag<ColumnSummary>) {
  using S = ColumnSummary;
  return std::tuple{field("name", &S::name),         field("unit", &S::unit),
                    field("kind", &S::kind),         field("missing", &S::missing_cells),
                    field("min", &S::min),           field("max", &S::max),
                    field("mean", &S::mean),         field("std", &S::deviation),
                    field("constant", &S::constant), field("frozen", &S::frozen),
                    field("outliers", &S::outliers)};
}

struct RepairSummary {
  std::string what, column;
  std::size_t count;
};

constexpr auto fields(Tag<RepairSummary>) {
  return std::tuple{field("what", &RepairSummary::what), field("column", &RepairSummary::column),
                    field("count", &RepairSummary::count)};
}

struct InspectionSummary {
  std::size_t rows, samples, experiments;
  double sample_time;
  std::string time_unit;
  Value start = missing;  ///< The key is there without a date too, as null.
  bool steady;
  std::vector<ColumnSummary> columns;
  std::vector<RepairSummary> repairs;
  Value bad_rows;
  Names warnings;
  Value recipe;
};

constexpr auto fields(Tag<InspectionSummary>) {
  using S = InspectionSummary;
  return std::tuple{field("rows", &S::rows),
                    field("samples", &S::samples),
                    field("experiments", &S::experiments),
                    field("sample_time", &S::sample_time),
                    field("time_unit", &S::time_unit),
                    field("start", &S::start),
                    field("steady", &S::steady),
                    field("columns", &S::columns),
                    field("repairs", &S::repairs),
                    field("bad_rows", &S::bad_rows),
                    field("warnings", &S::warnings),
                    field("recipe", &S::recipe)};
}

/// Resampling holds inputs and filters the other columns.
std::vector<bool> held_columns(const Record& record, const Selection& selection) {
  std::vector<bool> held(record.columns.size());
  for (const auto* names : {&selection.inputs, &selection.disturbances}) {
    for (const auto& name : *names) {
      if (const auto column = find_column(record, name)) held[*column] = true;
    }
  }
  return held;
}

}  // namespace

Inspection inspect(Record record, const ReadingOptions& reading, const SignalNames& signals) {
  const Selection selection{.inputs = signals.inputs.value_or(Names()),
                            .disturbances = signals.disturbances.value_or(Names()),
                            .outputs = signals.outputs.value_or(Names())};
  std::vector<Record> records;
  records.push_back(std::move(record));
  Inspection result;
  Screening screening;
  if (selection.inputs.size() + selection.disturbances.size() + selection.outputs.size() > 0)
    result.data = make_dataset(records, selection, reading, &screening);
  result.record = reading.columns.resample ? resampled(records[0], held_columns(records[0], selection), reading)
                                           : std::move(records[0]);
  result.profiles.resize(result.record.columns.size());
  parallel_for(result.profiles.size(),
               [&](std::size_t c) { result.profiles[c] = profile_column(result.record, c, screening); });
  if (result.data && !result.data->inputs.empty()) result.excitation_warnings = excitation_warnings(*result.data);
  return result;
}

Value summary_value(const Inspection& inspection, const Names& warnings) {
  const Record& record = inspection.record;
  const auto& data = inspection.data;
  InspectionSummary summary{.rows = record.file_rows.empty() ? record.rows() : record.file_rows.size(),
                            .samples = data ? data->rows() : record.rows(),
                            .experiments = data ? data->experiments.size() : record.experiment_starts.size(),
                            .sample_time = record.sample_time.value_or(missing),
                            .time_unit = record.time_unit,
                            .steady = record.steady,
                            .warnings = warnings,
                            .recipe = record.recipe};
  if (record.time_origin)
    summary.start = format_instant(*record.time_origin + record.columns[*record.time_column].values[0]);
  std::vector<Finding> findings;
  for (std::size_t c = 0; c < record.columns.size(); ++c) {
    const Column& column = record.columns[c];
    const ColumnProfile& profile = inspection.profiles[c];
    const char* const kind = c == record.time_column ? "time" : column.labels.empty() ? "number" : "text";
    summary.columns.push_back({column.name, column.unit, kind, profile.missing_cells, profile.min, profile.max,
                               profile.mean, profile.deviation, profile.constant, profile.frozen,
                               profile.outliers.size()});
    findings.insert(findings.end(), profile.findings.begin(), profile.findings.end());
  }
  summary.bad_rows = findings_value(findings);
  for (const auto& repair : data ? data->repairs : record.repairs)
    summary.repairs.push_back({repair.what, repair.column, repair.count});
  return to_value(summary);
}

}  // namespace pf::app
