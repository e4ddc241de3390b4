#include "app/shared_fit.hpp"

#include "app/shared_jobs.hpp"
#include "core/field_io.hpp"
#include "run/task_sharing.hpp"
#include "train/families/model_loading.hpp"

namespace pf {

/// The cells travel as bytes, since all the processes run the same program.
static Value to_value(const Series& series) {
  return Value::table(
      {{"rows", series.rows()}, {"width", series.width()}, {"cells", std::string(bytes_of(series.cells()))}});
}

static Series from_value(Tag<Series>, const Value& value) {
  Series series(value["rows"].count(), value["width"].count());
  value["cells"].text().copy(reinterpret_cast<char*>(series.cells().data()), series.cells().size_bytes());
  return series;
}

constexpr auto fields(Tag<Label>) { return std::tuple{field("name", &Label::name), field("unit", &Label::unit)}; }

constexpr auto fields(Tag<Experiment>) {
  return std::tuple{field("inputs", &Experiment::inputs), field("outputs", &Experiment::outputs)};
}

/// Without the repairs, which only the leader reports.
constexpr auto fields(Tag<Dataset>) {
  return std::tuple{field("source", &Dataset::source),
                    field("inputs", &Dataset::inputs),
                    field("disturbances", &Dataset::disturbances),
                    field("outputs", &Dataset::outputs),
                    field("experiments", &Dataset::experiments),
                    field("sample_time", &Dataset::sample_time),
                    field("time_unit", &Dataset::time_unit),
                    field("steady", &Dataset::steady)};
}

constexpr auto fields(Tag<TrainingJob>) {
  return std::tuple{field("data", &TrainingJob::data), field("validation", &TrainingJob::validation),
                    field("start", &TrainingJob::start)};
}

}  // namespace pf

namespace pf::app {

FitMethod read_method(const Value& settings, Structures structures) {
  if (structures == Structures::searched) return read_fields<IdentifyOptions>(settings);
  return read_train_options(settings);
}

Value method_value(const FitMethod& method) {
  return std::visit([](const auto& options) { return to_value(options); }, method);
}

Choice choose_model(const Run& run, const TrainingJob& job, const FitMethod& method) {
  const auto* listed = std::get_if<TrainOptions>(&method);
  const SharedJob shared(run, [&] {
    return to_value(JobDescription{listed != nullptr ? JobKind::listed_fit : JobKind::search,
                                   to_value(job).set("method", method_value(method))});
  });
  return listed != nullptr ? train_candidates(run, job, *listed) : search(run, job, std::get<IdentifyOptions>(method));
}

void repeat_fit(const Run& run, const Value& message, Structures structures) {
  choose_model(run, read_fields<TrainingJob>(message), read_method(message["method"], structures));
}

}  // namespace pf::app
