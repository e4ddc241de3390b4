#include "app/study/study_tables.hpp"

#include <algorithm>

#include "app/fingerprint.hpp"
#include "core/field_io.hpp"
#include "math/random.hpp"

namespace pf::app {
namespace {

/// Data sets without a seed must still differ from each other, and from those with the small seeds that users write.
constexpr std::uint64_t first_default_seed = 1000;
/// A seed is stored as a double, which holds 52 bits of a random 64 exactly.
constexpr int surplus_bits = 12;

bool is_recorded(const Value& data_table) { return data_table.has("file"); }

Structures structures_of(const Value& model_table) {
  return model_table.has("effort") ? Structures::searched : Structures::listed;
}

void check_model_table(const Study& study, const Value::Entry& model, const Names& earlier) {
  const auto& [name, table] = model;
  const auto start = read_fields<StartOptions>(table);
  for (const auto* reference : {&start.equations, &start.from}) {
    if (*reference && has_table(study.models, **reference) && std::ranges::count(earlier, **reference) == 0)
      reference->fail("this names a model of the study that is not yet trained; name an earlier one, or a file");
  }
  if (name == plant_name) table.fail("the name 'plant' is kept for the study's plant");
  // The key that makes it a search is among the suggestions for a slip in either kind.
  table.allow_only(keys_of(concatenate({model_table_flags(structures_of(table)), {{"effort"}}, variant_flags()})));

  Names data_names;
  for (const auto& data : study.data) data_names.push_back(data.key);
  const auto sets = read_fields<DataSets>(table);
  for (const auto* names : {&sets.training, &sets.validation, &sets.test}) {
    for (const auto& data : names->value_or(Names())) position_among(data, data_names, names->origin());
  }
  if (sets.training.required().empty()) sets.training.fail("name at least one data set");
}

std::string judging_conditions(const Value& table) {
  Value all;
  for (const char* key : {"train", "validation", "validation_fraction", "outputs", "scaling", "scaling_range", "scale"})
    all.push_back(table.get(key, {}));
  return fingerprint(all);
}

}  // namespace

Flags model_table_flags(Structures structures) {
  Flags flags = concatenate({flags_of<DataSets>(), fit_flags(structures)});
  std::erase_if(flags, [](const Flag& flag) { return flag.key == "time_limit"; });  // It is the whole run's.
  return flags;
}

void check_tables(const Study& study) {
  for (const auto& [name, table] : study.data) {
    const Flags own = is_recorded(table) ? flags_of<RecordedData>() : flags_of<GenerateOptions>();
    table.allow_only(keys_of(concatenate({own, {{"file"}}, variant_flags()})));
  }
  Names earlier;
  for (const auto& model : study.models) {
    check_model_table(study, model, earlier);
    earlier.push_back(model.key);
  }
}

std::vector<StudyData> read_study_data(const Study& study) {
  std::vector<StudyData> all;
  for (auto [name, table] : study.data) {
    if (is_recorded(table)) {
      auto recorded = read_fields<RecordedData>(table);
      recorded.file = study.base / recorded.file;
      recorded.reading.independent_rows = recorded.steady;
      all.push_back({name, table, recorded});
      continue;
    }
    auto options = read_fields<GenerateOptions>(table);
    const std::uint64_t own = options.seed.value_or(first_default_seed + all.size());
    // Any seed of the study but the default moves the seeds of all its data.
    options.seed = study.seed == Study().seed ? own : Random(study.seed).stream(own).bits() >> surplus_bits;
    all.push_back({name, table.set("seed", *options.seed), options});
  }
  return all;
}

std::vector<StudyModel> read_study_models(const Study& study) {
  std::vector<StudyModel> all;
  for (auto [name, table] : study.models) {
    const Structures structures = structures_of(table);
    if (!table.has("seed")) table.set("seed", study.seed);
    // A controller refuses a model whose input acts within the sample.
    if (structures == Structures::searched && !table.has("delay") && !study.loops.empty()) table.set("delay", 1);
    all.push_back(
        {name, table, read_fields<DataSets>(table), read_fit_options(table, structures), judging_conditions(table)});
  }
  return all;
}

StudyLoop read_study_loop(const Value::Entry& table) {
  StudyLoop loop{.name = table.key, .table = table.value, .options = read_loop(table.value)};
  if (const Value* model = table.value.find("model")) loop.model = located(model->text(), model->origin());
  return loop;
}

std::vector<StudyLoop> read_study_loops(const Tables& tables) {
  std::vector<StudyLoop> all;
  for (const auto& table : tables) all.push_back(read_study_loop(table));
  return all;
}

StudyLoop with_model(const StudyLoop& loop, const Located<std::string>& model) {
  return read_study_loop({loop.name, Value(loop.table).set("model", Value(*model).set_origin(model.origin()))});
}

void keep_only_model(Study& study, const std::string& name) {
  Names needed{name};
  for (auto model = study.models.rbegin(); model != study.models.rend(); ++model) {
    if (std::ranges::count(needed, model->key) > 0)
      needed.push_back(read_fields<StartOptions>(model->value).reference().value_or(""));
  }
  std::erase_if(study.models, [&](const Value::Entry& model) { return std::ranges::count(needed, model.key) == 0; });
}

}  // namespace pf::app
