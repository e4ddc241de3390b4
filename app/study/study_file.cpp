#include "app/study/study_file.hpp"

#include <algorithm>

#include "app/study/study_tables.hpp"
#include "core/error.hpp"
#include "core/examples.hpp"
#include "core/field_io.hpp"
#include "core/toml.hpp"
#include "train/families/model_loading.hpp"

namespace pf::app {
namespace {

constexpr std::size_t format_version = 1;
/// A name becomes a file's, with an extension, and file systems allow 255 bytes.
constexpr std::size_t longest_name = 200;

/// The top of a study file.
struct Heading {
  std::size_t format = format_version;
  std::optional<std::string> name;
  Value description;
  std::optional<std::string> plant;
  Located<ByName<double>> parameters;
  std::uint64_t seed = Study().seed;
  Value data, models, loops;
};

constexpr auto fields(Tag<Heading>) {
  return std::tuple{field("format", &Heading::format, at_least(1), "the version of the file's format"),
                    field("name", &Heading::name, "for the report (default: the file's)"),
                    field("description", &Heading::description, "a line about the study").shown_as("TEXT"),
                    field("plant", &Heading::plant, "a plant file, a model file or a built-in plant").shown_as("PLANT"),
                    field("parameters", &Heading::parameters, finite_number, "other values for the plant's parameters"),
                    field("seed", &Heading::seed, "of all random numbers"),
                    field("data", &Heading::data, "a table [data.NAME] for each set of data").shown_as("TABLES"),
                    field("models", &Heading::models, "a table [models.NAME] for each model").shown_as("TABLES"),
                    field("loops", &Heading::loops, "a table [loops.NAME] for each closed loop").shown_as("TABLES")};
}

/// The keys that make one table from another.
struct Variants {
  Located<std::string> like;
  Value sweep;
};

constexpr auto fields(Tag<Variants>) {
  return std::tuple{
      field("like", &Variants::like, "take the keys that are not given here from this table of the same section"),
      field("sweep", &Variants::sweep, "make a copy of the table for each value, as in { horizon = [10, 20] }")
          .shown_as("TABLE")};
}

/// Names become file names.
void check_name(const Value::Entry& entry) {
  const std::string& name = entry.key;
  const auto unsafe = [](char letter) { return letter == '/' || letter == '\\' || (letter >= 0 && letter < ' '); };
  if (name.empty() || name.size() > longest_name || name.front() == '.' || std::ranges::any_of(name, unsafe)) {
    entry.value.fail("this name becomes a file's, so it may not be empty, start with '.' or hold a slash");
  }
}

/// A table with the keys of the one that it is `like` filled in. A sweep is not inherited.
Value inherited(const Tables& tables, const Value& table, std::size_t depth = 0) {
  const auto like = read_fields<Variants>(table).like;
  if (!like) return table;
  if (depth > tables.size()) like.fail("these tables are like each other in a circle");
  Value merged = inherited(tables, find_table(tables, like).value, depth + 1);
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
void multiply(Tables& entries, const Value& sweep, const Names& path) {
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
  Tables variants;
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

Tables expanded(const Value& section) {
  const auto tables = section.entries();
  Tables all;
  for (const auto& [name, table] : tables) {
    Tables variants{{name, inherited(tables, table)}};
    variants.front().value.erase("sweep");
    if (const Value sweep = read_fields<Variants>(table).sweep; !sweep.is_null()) multiply(variants, sweep, {});
    for (auto& variant : variants) {
      check_name(variant);
      if (has_table(all, variant.key)) table.fail("the name '" + variant.key + "' is used twice");
      all.push_back(std::move(variant));
    }
  }
  return all;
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

const Model& Study::require_plant(std::string_view origin) const {
  if (!plant) fail_at(origin, "this needs a plant, and the study names none: add plant = \"FILE\" at its top");
  return *plant;
}

bool has_table(const Tables& entries, std::string_view name) {
  return std::ranges::count(entries, name, &Value::Entry::key) > 0;
}

const Value::Entry& find_table(const Tables& entries, const Located<std::string>& name) {
  Names names;
  for (const auto& entry : entries) names.push_back(entry.key);
  return entries[position_among(name.required(), names, name.origin())];
}

Flags study_flags() { return flags_of<Heading>(); }

Flags variant_flags() { return flags_of<Variants>(); }

Study load_study(const std::string& reference, const StudySeed& seed) {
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
  file.allow_only(keys_of(study_flags()));

  const auto heading = read_fields<Heading>(file);
  study.name = heading.name.value_or(study.name);
  study.seed = seed.seed.value_or(heading.seed);
  if (heading.plant) study.plant = load_model(*heading.plant, study.base);
  if (heading.parameters)
    study.plant = study.require_plant(heading.parameters.origin()).with_values(*heading.parameters);
  study.data = expanded(heading.data);
  study.models = expanded(heading.models);
  study.loops = expanded(heading.loops);
  if (study.data.empty() && study.loops.empty())
    throw InputError("{} has no [data.NAME] or [loops.NAME] table, so there is nothing to run", reference);
  check_tables(study);
  return study;
}

}  // namespace pf::app
