#include "cli/study_file.hpp"

#include <algorithm>

#include "cli/training_job.hpp"
#include "control/loop.hpp"
#include "core/error.hpp"
#include "core/examples.hpp"
#include "core/toml.hpp"
#include "data/record_file.hpp"
#include "datagen/generate.hpp"
#include "identify/search.hpp"
#include "train/families/model_loading.hpp"

namespace pf::cli {
namespace {

constexpr std::size_t format_version = 1;

/// Names become file names.
void check_name(const Value::Entry& entry) {
  const std::string& name = entry.key;
  const auto unsafe = [](char letter) { return letter == '/' || letter == '\\' || (letter >= 0 && letter < ' '); };
  if (name.empty() || name.size() > 200 || name.front() == '.' || std::ranges::any_of(name, unsafe)) {
    entry.value.fail("this name becomes a file's, so it may not be empty, start with '.' or hold a slash");
  }
}

/// A table with the keys of the one that it is `like` filled in. A sweep is not inherited.
Value inherited(const Value::Entries& tables, const Value& table, std::size_t depth = 0) {
  const auto* like = table.find("like");
  if (like == nullptr) return table;
  if (depth > tables.size()) like->fail("these tables are like each other in a circle");
  Value merged = inherited(tables, find_entry(tables, *like).value, depth + 1);
  merged.erase("sweep");
  for (const auto& [key, value] : table.entries()) merged.set(key, value);
  merged.erase("like");
  return merged.set_origin(table.origin());
}

Value with_value(Value table, std::span<const std::string> path, const Value& value) {
  return table.set(path.front(),
                   path.size() == 1 ? value : with_value(table.get(path.front(), {}), path.subspan(1), value));
}

/// Replaces each entry with one for every value that `sweep` lists for a key, at any depth.
void multiply(Value::Entries& entries, const Value& sweep, const Names& path) {
  if (sweep.is_table()) {
    for (const auto& [key, inner] : sweep.entries()) {
      Names deeper = path;
      deeper.push_back(key);
      multiply(entries, inner, deeper);
    }
    return;
  }
  if (path.empty() || !sweep.is_list() || sweep.list().empty()) sweep.fail("expected KEY = [VALUES]");
  if (entries.size() * sweep.list().size() > limits::candidates)
    sweep.fail(fmt::format("past the limit of {} variants", limits::candidates));
  Value::Entries variants;
  for (const auto& [name, table] : entries) {
    std::size_t position = 0;
    for (const auto& value : sweep.list()) {
      ++position;
      const bool spelled =
          value.is_number() || (value.is_text() && value.text().find_first_of("/\\ (") == std::string::npos);
      variants.push_back(
          {name + "-" + (spelled ? value.text() : std::to_string(position)), with_value(table, path, value)});
    }
  }
  entries = std::move(variants);
}

Value::Entries expanded(const Value& section) {
  const auto tables = section.entries();
  Value::Entries all;
  for (const auto& [name, table] : tables) {
    Value::Entries variants{{name, inherited(tables, table)}};
    variants.front().value.erase("sweep");
    if (const auto* sweep = table.find("sweep")) multiply(variants, *sweep, {});
    for (auto& variant : variants) {
      check_name(variant);
      if (has_entry(all, variant.key)) table.fail("the name '" + variant.key + "' is used twice");
      all.push_back(std::move(variant));
    }
  }
  return all;
}

void check_keys(const Study& study) {
  const auto allow = [](const Value& table, const Flags& flags, Names more) {
    std::ranges::copy(keys_of(flags), std::back_inserter(more));
    more.insert(more.end(), {"like", "sweep"});
    table.allow_only(more);
  };
  for (const auto& [name, table] : study.data)
    allow(table, table.has("file") ? concatenate({reading_flags(), {{"steady"}}}) : generation_flags(), {"file"});
  Names earlier;
  for (const auto& [name, table] : study.models) {
    for (const char* key : {"equations", "from"}) {
      const std::string start = table.get(key, "").text();
      if (has_entry(study.models, start) && std::ranges::count(earlier, start) == 0)
        table[key].fail("this names a model of the study that is not yet trained; name an earlier one, or a file");
    }
    earlier.push_back(name);
    if (name == "plant") table.fail("the name 'plant' is kept for the study's plant");
    const bool searched = table.has("effort");
    allow(table, concatenate({column_flags(), searched ? search_flags() : training_flags()}),
          searched ? Names{"train", "validation", "test", "seed"}
                   : Names{"train", "validation", "test", "seed", "equations", "from", "effort"});
    for (const char* key : {"train", "validation", "test"}) {
      for (const auto& data : table.get(key, {}).list()) find_entry(study.data, data);
    }
    if (table["train"].list().empty()) table["train"].fail("name at least one data set");
  }
  for (const auto& [name, table] : study.loops) check_loop_keys(table);
}

void collect_files(const Value& value, Study& study) {
  if (value.is_table()) {
    for (const auto& entry : value.entries()) collect_files(entry.value, study);
  } else if (value.is_list()) {
    for (const auto& item : value.list()) collect_files(item, study);
  } else if (std::error_code absent;
             value.is_text() && std::filesystem::is_regular_file(study.base / value.text(), absent)) {
    study.files.push_back(study.base / value.text());
  }
}

}  // namespace

const Model& Study::require_plant(const Value& needed_by) const {
  if (!plant) needed_by.fail("this needs a plant, and the study names none: add plant = \"FILE\" at its top");
  return *plant;
}

bool has_entry(const Value::Entries& entries, std::string_view name) {
  return std::ranges::count(entries, name, &Value::Entry::key) > 0;
}

const Value::Entry& find_entry(const Value::Entries& entries, const Value& name) {
  Names names;
  for (const auto& entry : entries) names.push_back(entry.key);
  return entries[name.choice(names)];
}

Study load_study(const std::string& reference, const Value& flags) {
  Study study{.name = Path(reference).stem().string()};
  Value file;
  if (std::error_code absent;
      std::filesystem::exists(reference, absent) && !std::filesystem::is_directory(reference, absent)) {
    file = parse_toml(read_settings_file(reference), reference);
    study.base = Path(reference).parent_path();
    study.files.emplace_back(reference);
    collect_files(file, study);
  } else if (const auto text = find_embedded(example_files(), "studies/" + reference + ".toml")) {
    file = parse_toml(*text, reference);
    study.base = built_in_folder;
  } else {
    throw InputError("'{}' is neither a file nor a built-in study; {}", reference,
                     suggest(reference, example_names("studies/")));
  }
  if (const std::size_t version = file.get("format", format_version).count(1); version > format_version) {
    file["format"].fail(
        fmt::format("this plantfit reads study files up to format {}: use a newer plantfit", format_version));
  }
  if (file.has("outputs") && !file.has("plant"))
    throw InputError("{} is a plant file; a study names one with plant = \"FILE\"", reference);
  file.allow_only({"format", "name", "description", "plant", "parameters", "seed", "data", "models", "loops"});

  study.name = file.get("name", study.name).text();
  study.seed = flags.get("seed", file.get("seed", 1)).count();
  if (const auto* plant = file.find("plant")) study.plant = load_model(plant->text(), study.base);
  if (const auto* values = file.find("parameters"))
    study.plant = study.require_plant(*values).with_values(numbers_by_name(*values));
  study.data = expanded(file.get("data", {}));
  study.models = expanded(file.get("models", {}));
  study.loops = expanded(file.get("loops", {}));
  if (study.data.empty() && study.loops.empty())
    throw InputError("{} has no [data.NAME] or [loops.NAME] table, so there is nothing to run", reference);
  check_keys(study);
  return study;
}

}  // namespace pf::cli
