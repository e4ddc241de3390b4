#include <algorithm>

#include "cli/arguments.hpp"
#include "cli/commands.hpp"
#include "core/embedded.hpp"
#include "core/error.hpp"
#include "core/toml.hpp"
#include "core/unicode.hpp"

/// `list` and `new`: the built-in plants and studies.
namespace pf::cli {
namespace {

/// A colon this early in a comment follows the name of the plant, and does not end its summary.
constexpr std::size_t shortest_summary = 30;

struct Example {
  std::string name;
  std::string text;

  /// Its description, or else the start of the comment that opens it.
  [[nodiscard]] std::string summary() const {
    if (const Value table = parse_toml(text, name); table.has("description")) return table["description"].text();
    std::string comment;
    for (std::string_view rest = text; rest.starts_with("# ") && rest.find('\n') != std::string_view::npos;) {
      comment.append(rest.substr(2, rest.find('\n') - 2)) += ' ';
      rest.remove_prefix(rest.find('\n') + 1);
    }
    const auto end = std::min({comment.find(". "), comment.find(" ("), comment.find(": ", shortest_summary)});
    return std::string(trim(comment.substr(0, end)));
  }
};

std::vector<Example> examples_in(const Path& folder) {
  std::vector<Example> examples;
  for (const auto& [name, contents] : example_files()) {
    if (Path(name).parent_path() == folder) examples.push_back({Path(name).stem(), std::string(contents)});
  }
  std::ranges::sort(examples, {}, &Example::name);
  return examples;
}

Outcome list_examples(const Run&, const Invocation&) {
  Outcome outcome{.result = Value::table()};
  for (const auto& [title, folder] : {std::pair{"Plants", ""}, {"Studies", "studies"}}) {
    report::Table table{.header = {"Name", "What it is"}};
    Value entries = Value::List();
    for (const auto& example : examples_in(folder)) {
      table.rows.push_back({example.name, example.summary()});
      entries.push_back(Value::table({{"name", example.name}, {"summary", example.summary()}}));
    }
    outcome.result.set(ascii_lower(title), std::move(entries));
    outcome.page.sections.push_back({title, {std::move(table)}});
  }
  outcome.page.verdict = {"Run a study with `plantfit run NAME -o out`, or copy it to edit with `plantfit new NAME`."};
  return outcome;
}

/// Makes the study's text name a copy of the plant wherever it names the built-in one. False if it never does.
bool point_at_copy(std::string& study, const std::string& plant) {
  const bool shadowed = parse_toml(study, "study").get("models", {}).has(plant);
  const std::string before = study;
  for (const std::string key : {"plant", "equations", "model", "from"}) {
    if (shadowed && (key == "model" || key == "from")) continue;
    study = replaced(study, fmt::format("{} = \"{}\"", key, plant), fmt::format("{} = \"{}.toml\"", key, plant));
  }
  return study != before || study.find(fmt::format("\"{}.toml\"", plant)) != std::string::npos;
}

Outcome copy_example(const Run&, const Invocation& invocation) {
  const std::string& name = invocation.arguments[0];
  const Path folder = invocation.files.output.value_or(name);

  const auto studies = examples_in("studies");
  const auto study = std::ranges::find(studies, name, &Example::name);
  std::vector<std::pair<Path, std::string>> files;
  if (study != studies.end()) files.emplace_back(folder / "study.toml", study->text);
  Names names;
  for (const auto& other : studies) names.push_back(other.name);
  for (const auto& plant : examples_in("")) {
    const bool needed = study == studies.end() ? plant.name == name : point_at_copy(files[0].second, plant.name);
    if (needed) files.emplace_back(folder / (plant.name + ".toml"), plant.text);
    if (std::ranges::count(names, plant.name) == 0) names.push_back(plant.name);
  }
  if (files.empty()) throw InputError("there is no built-in study or plant '{}'; {}", name, suggest(name, names));

  Outcome outcome;
  for (const auto& [path, text] : files) {
    std::error_code absent;
    if (std::filesystem::exists(std::filesystem::symlink_status(path, absent))) {
      throw InputError("{} exists already, so nothing was written; choose another folder with -o", path.string());
    }
    outcome.written.push_back(path);
  }
  for (const auto& [path, text] : files) write_file(path, text);
  const std::string first = shell_quoted(files[0].first);
  outcome.result = Value::table({{"files", Names(outcome.written.begin(), outcome.written.end())}});
  outcome.page.verdict = {
      study == studies.end()
          ? fmt::format("Edit the plant, then try: plantfit generate {} -o data.h5", first)
          : fmt::format("Edit the files, then: plantfit run {} -o {}", first, shell_quoted(folder / "out"))};
  return outcome;
}

}  // namespace

Command list_command() {
  return {.name = "list",
          .summary = "List the built-in plants and studies.",
          .example = "plantfit list",
          .least_arguments = 0,
          .most_arguments = 0,
          .run = list_examples};
}

Command new_command() {
  return {.name = "new",
          .summary = "Copy a built-in study and its plant files into a folder, to start from.",
          .usage = "NAME [-o DIR]",
          .example = "plantfit new yeast -o my-reactor",
          .flags = output_flag("DIR", "the folder (default: NAME); no file in it is overwritten"),
          .run = copy_example};
}

}  // namespace pf::cli
