#include <algorithm>
#include <cmath>

#include "api/access.hpp"
#include "cli/training_job.hpp"
#include "core/version.hpp"
#include "data/make_dataset.hpp"
#include "data/record_file.hpp"
#include "datagen/generate.hpp"
#include "identify/search.hpp"
#include "model/simulate.hpp"
#include "run/parallel.hpp"
#include "train/families/model_loading.hpp"

namespace plantfit {
namespace {

using detail::Access;
using detail::guarded;

void set_nested(pf::Value& table, std::string_view path, const pf::Value& value) {
  const std::size_t dot = path.find('.');
  if (dot == std::string_view::npos) return void(table.set(path, value));
  pf::Value inner = pf::Value::table();
  for (const auto& entry : table.get(path.substr(0, dot), {}).entries()) inner.set(entry.key, entry.value);
  set_nested(inner.set_origin(value.origin()), path.substr(dot + 1), value);
  table.set(path.substr(0, dot), inner);
}

pf::Record record_of(const Columns& columns, std::optional<double> sample_time, const std::string& time_unit) {
  pf::Record record{.source = "the given columns", .time_unit = time_unit};
  if (sample_time) record.sample_time = pf::Value(*sample_time).set_origin("sample_time").positive();
  for (const auto& [name, values] : columns) {
    record.columns.push_back({.name = name, .values = values});
    if (values.size() != record.rows()) {
      throw pf::InputError("the column '{}' has {} rows, and '{}' has {}", name, values.size(), columns.begin()->first,
                           record.rows());
    }
    if (std::ranges::any_of(values, [](double value) { return std::isinf(value); })) {
      throw pf::InputError("the column '{}' has an infinite value; a missing one is NaN", name);
    }
  }
  if (record.rows() == 0) throw pf::InputError("the given columns have no rows");
  return record;
}

/// The settings for reading act in two steps: on a file, and on the choice of its columns for a model.
pf::Flags reading_flags(bool of_file) {
  pf::Flags flags = pf::reading_flags();
  std::erase_if(flags, [&](const pf::Flag& flag) {
    return of_file ? flag.key == "map" : !pf::is_among(flag.key, "map|resample|max_gap");
  });
  return flags;
}

Model fit(const std::vector<Data>& data, const Settings& settings, const std::vector<Data>& validation,
          const pf::Flags& own_flags, pf::Choice (*choose)(const pf::TrainingJob&)) {
  return guarded([&] {
    if (data.empty()) throw pf::InputError("there are no data to train on");
    pf::Value table = detail::to_value(
        settings, pf::concatenate({pf::cli::column_flags(), own_flags, reading_flags(false), {{"seed", "N"}}}));
    if (!validation.empty()) table.set("validation", true);
    const pf::Value start = table.get("equations", table.get("from", {}));
    const auto read = [&](std::string_view key, const pf::Selection& selection) {
      std::vector<pf::Record> records;
      for (const Data& part : key == "train" ? data : validation) records.push_back(Access::of(part));
      return pf::make_dataset(records, selection, table);
    };
    const auto loaded =
        pf::cli::load_job(table, start.is_null() ? nullptr : pf::load_model(start.text()), nullptr, read);
    // Through its text, so that it behaves to the last bit as the file that `save` writes.
    return Access::wrap(pf::parse_model(pf::model_text(*choose(loaded.job).best().fit.model), "the trained model"));
  });
}

}  // namespace

pf::Value detail::to_value(const Settings& settings, const pf::Flags& flags) {
  pf::Value table = pf::Value::table().set_origin("settings");
  for (const auto& [key, text] : settings) {
    pf::Value value = pf::Value(text).set_origin("settings: " + key);
    const auto flag = std::ranges::find(flags, key, &pf::Flag::key);
    if (flag != flags.end() && flag->argument.empty() && (text == "true" || text == "false")) {
      value = pf::Value(text == "true").set_origin(value.origin());
    }
    set_nested(table, key, value);
  }
  table.allow_only(pf::keys_of(flags));
  return table;
}

std::string version() { return pf::version(); }

void set_threads(std::size_t count) {
  guarded([&] { pf::set_thread_count(pf::Value(count).set_origin("threads").count(1, 4096)); });
}

Data::Data(std::shared_ptr<const Impl> impl) : impl_(std::move(impl)) {}

Data::Data(const Columns& columns, std::optional<double> sample_time, const std::string& time_unit)
    : Data(guarded([&] { return Access::wrap(record_of(columns, sample_time, time_unit)); })) {}

Data Data::read(const std::string& path, const Settings& settings) {
  return guarded([&] { return Access::wrap(pf::read_record(path, detail::to_value(settings, reading_flags(true)))); });
}

void Data::write(const std::string& path) const {
  guarded([&] { pf::write_record(path, impl_->record); });
}

Columns Data::columns() const {
  Columns all;
  for (const auto& column : impl_->record.columns) all[column.name] = column.values;
  return all;
}

Model::Model(std::shared_ptr<const Impl> impl) : impl_(std::move(impl)) {}

Model Model::load(const std::string& reference) {
  return guarded([&] { return Access::wrap(pf::load_model(reference)); });
}

void Model::save(const std::string& path) const {
  guarded([&] { pf::save_model(path, *impl_->model); });
}

std::string Model::family() const { return impl_->model->info().family; }
std::vector<std::string> Model::inputs() const { return pf::names_of(impl_->model->info().inputs); }
std::vector<std::string> Model::outputs() const { return pf::names_of(impl_->model->info().outputs); }
std::optional<double> Model::sample_time() const { return impl_->model->info().sample_time; }

Columns Model::simulate(const Data& data, std::size_t warmup) const {
  return guarded([&] {
    const bool steady = Access::of(data).steady;
    pf::Selection selection = pf::cli::selection_for_use(*impl_->model, steady);
    selection.outputs_optional = true;
    Columns result;
    for (const auto& experiment : pf::make_dataset({Access::of(data)}, selection).experiments) {
      const pf::Series run = (steady ? pf::simulate_steady(*impl_->model, experiment.inputs)
                                     : pf::simulate(*impl_->model, experiment, warmup))
                                 .outputs;
      for (std::size_t i = 0; i < run.width(); ++i)
        std::ranges::copy(run.column(i), std::back_inserter(result[selection.outputs[i]]));
    }
    return result;
  });
}

Data generate(const Model& plant, const Settings& settings) {
  return guarded([&] {
    return Access::wrap(pf::generate(*Access::of(plant), detail::to_value(settings, pf::generation_flags())));
  });
}

Model train(const std::vector<Data>& data, const Settings& settings, const std::vector<Data>& validation) {
  return fit(data, settings, validation,
             pf::concatenate({pf::training_flags(), {{"equations", "PLANT"}, {"from", "MODEL"}}}),
             pf::train_candidates);
}

Model identify(const std::vector<Data>& data, const Settings& settings, const std::vector<Data>& validation) {
  return fit(data, settings, validation, pf::search_flags(), pf::search);
}

}  // namespace plantfit
