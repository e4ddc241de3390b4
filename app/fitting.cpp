#include "app/fitting.hpp"

#include "app/fingerprint.hpp"
#include "app/shared_fit.hpp"
#include "core/error.hpp"
#include "core/field_io.hpp"
#include "model/equations/plant_file.hpp"
#include "run/journal.hpp"
#include "train/families/model_loading.hpp"

namespace pf::app {
namespace {

/// It covers all that decides the fit, so a journal is only resumed by the same work.
std::string job_fingerprint(const TrainingJob& job, const FitMethod& method) {
  Value inputs = Value::List{method_value(method), job.start ? model_text(*job.start) : ""};
  for (const Dataset* data : {&job.data, job.validation ? &*job.validation : &job.data}) {
    for (const auto& experiment : data->experiments) {
      for (const ConstSpan cells : {experiment.inputs.cells(), experiment.outputs.cells()}) {
        inputs.push_back(checksum(bytes_of(cells)));
      }
    }
    for (const auto* labels : {&data->inputs, &data->outputs}) {
      for (const auto& [name, unit] : *labels) inputs.push_back(Names{name, unit});
    }
    inputs.push_back(Value::List{data->sample_time.value_or(0), data->time_unit, data->steady, data->disturbances});
  }
  return fingerprint(inputs);
}

/// The columns that a starting model needs. Equations with rates move to the sample time of the data.
Selection adopt_start(ModelPtr& start, const Selection& named, bool steady, const DataReader& read) {
  Selection own = selection_for_use(*start, steady);
  if (own.inputs != named.inputs || own.outputs != named.outputs || own.disturbances != named.disturbances) {
    throw InputError("the model names its own inputs ({}) and outputs ({}); leave them out here",
                     join(names_of(start->info().inputs)), join(own.outputs));
  }
  // Without a known unit of time, another sample time could not be told from another unit.
  if (own.sample_time && !own.time_unit.empty() && with_sample_time(*start, 1)) {
    const Dataset data = read(selection_for_use(*start, true));
    if (data.sample_time && data.time_unit == own.time_unit) {
      start = with_sample_time(*start, *data.sample_time);
      own.sample_time = data.sample_time;
    }
  }
  return own;
}

FitResult result_of(const Choice& choice, const FitData& data) {
  return {choice.best().fit.model, summarise(choice, data.test ? &*data.test : nullptr), details(choice)};
}

}  // namespace

bool FitOptions::rows_are_independent() const {
  const auto* listed = std::get_if<TrainOptions>(&method);
  return listed != nullptr ? pf::rows_are_independent(*listed) : std::get<IdentifyOptions>(method).steady;
}

Flags fit_flags(Structures structures) {
  if (structures == Structures::searched) return concatenate({flags_of<SignalNames>(), flags_of<IdentifyOptions>()});
  return concatenate({flags_of<SignalNames>(), flags_of<StartOptions>(), training_flags()});
}

FitOptions read_fit_options(const Value& settings, Structures structures) {
  FitOptions options{read_fields<SignalNames>(settings), read_fields<StartOptions>(settings),
                     read_method(settings, structures)};
  if (options.start.equations && options.start.from) options.start.from.fail("give either this or equations");
  return options;
}

std::pair<const Dataset&, std::string> FitData::to_show() const {
  if (test) return {*test, "the test data"};
  if (job.validation) return {*job.validation, "the validation data"};
  return {job.data, "all the data, training rows included"};
}

FitData load_fit_data(const FitOptions& options, ModelPtr start, const Model* plant, const DataReaders& read) {
  if (options.start.equations && !start->info().from_equations)
    options.start.equations.fail("this is a learned model; go on training it with --from");
  const bool steady = std::visit([](const auto& method) { return method.steady; }, options.method);
  Selection selection = selection_of(options.signals, start ? start.get() : plant);
  if (start) selection = adopt_start(start, selection, steady, read.training);
  const auto load = [&](const DataReader& reader) {
    Dataset data = reader(selection);
    data.steady = data.steady || steady;
    return data;
  };
  FitData data{{.data = load(read.training), .start = std::move(start)}};
  if (!data.job.start) selection = selection_like(data.job.data);
  if (read.validation) data.job.validation = load(read.validation);
  if (read.test) data.test = load(read.test);
  return data;
}

FitResult fit(const Run& run, const FitData& data, const FitMethod& method) {
  const CancelOnInterrupt interrupt(run);
  return result_of(choose_model(run, data.job, method), data);
}

FitResult fit_and_save(const Run& run, const FitData& data, const FitMethod& method, const Path& path) {
  if (std::filesystem::is_directory(path)) throw InputError("cannot write {}: it is a folder", path.string());
  const CancelOnInterrupt interrupt(run);
  std::optional<Journal> journal;  // There is no place for one beside a pipe or a device.
  if (!std::filesystem::is_other(path))
    journal.emplace(Path(path).concat(".resume"), job_fingerprint(data.job, method));
  Choice choice = choose_model(run.with_journal(journal ? &*journal : nullptr), data.job, method);
  save_model(path, *choice.best().fit.model);
  if (journal && journal->resumed() > 0)
    choice.notes.push_back(fmt::format("Resumed: {} fits were taken from an earlier run.", journal->resumed()));
  if (journal && !run.cancelled()) journal->discard();
  return result_of(choice, data);
}

Diagnostics diagnose(const FitResult& fit, const FitData& data) {
  return pf::diagnose(*fit.model, data.to_show().first, {.warmup = fit.summary.warmup});
}

}  // namespace pf::app
