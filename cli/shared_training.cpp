#include "cli/shared_training.hpp"

#include "cli/ranks.hpp"
#include "identify/search.hpp"
#include "train/families/model_loading.hpp"

namespace pf::cli {
namespace {

Value to_value(const Series& series) {
  return Value::List{series.rows(), series.width(), std::string(bytes_of(series.cells()))};
}

Series read_series(const Value& value) {
  const auto parts = value.list();
  Series series(parts[0].count(), parts[1].count());
  parts[2].text().copy(reinterpret_cast<char*>(series.cells().data()), series.cells().size_bytes());
  return series;
}

Value to_value(const std::vector<Label>& labels) {
  Value list = Value::List();
  for (const auto& [name, unit] : labels) list.push_back(Names{name, unit});
  return list;
}

std::vector<Label> read_labels(const Value& list) {
  std::vector<Label> labels;
  for (const auto& pair : list.list()) labels.push_back({pair.names()[0], pair.names()[1]});
  return labels;
}

Value to_value(const Dataset& data) {
  Value experiments;
  for (const auto& [inputs, outputs] : data.experiments)
    experiments.push_back(Value::table().set("inputs", to_value(inputs)).set("outputs", to_value(outputs)));
  Value value = Value::table({{"source", data.source},
                              {"inputs", to_value(data.inputs)},
                              {"disturbances", data.disturbances},
                              {"outputs", to_value(data.outputs)},
                              {"sample_time", data.sample_time ? Value(*data.sample_time) : Value()},
                              {"time_unit", data.time_unit},
                              {"steady", data.steady}});
  value.set("experiments", std::move(experiments));
  return value;
}

Dataset read_dataset(const Value& value) {
  Dataset data{.source = value["source"].text(),
               .inputs = read_labels(value["inputs"]),
               .disturbances = value["disturbances"].count(),
               .outputs = read_labels(value["outputs"]),
               .time_unit = value["time_unit"].text(),
               .steady = value["steady"].flag()};
  if (const auto* sample_time = value.find("sample_time")) data.sample_time = sample_time->number();
  for (const auto& experiment : value["experiments"].list())
    data.experiments.push_back({read_series(experiment["inputs"]), read_series(experiment["outputs"])});
  return data;
}

}  // namespace

Choice choose_model(const TrainingJob& job, Structures structures) {
  const SharedJob shared(SharedJob::Kind::training, [&] {
    Value description = Value::table({{"searched", structures == Structures::searched}, {"settings", job.settings}});
    description.set("data", to_value(job.data));
    if (job.validation) description.set("validation", to_value(*job.validation));
    if (job.start) description.set("start", model_text(*job.start));
    return description;
  });
  return structures == Structures::searched ? search(job) : train_candidates(job);
}

void repeat_training(const Value& description) {
  TrainingJob job{.data = read_dataset(description["data"]), .settings = description["settings"]};
  if (const auto* validation = description.find("validation")) job.validation = read_dataset(*validation);
  if (const auto* start = description.find("start")) job.start = parse_model(start->text(), "the starting model");
  choose_model(job, description["searched"].flag() ? Structures::searched : Structures::listed);
}

}  // namespace pf::cli
