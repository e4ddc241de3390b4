#include <algorithm>

#include "cli/commands.hpp"
#include "cli/study_loops.hpp"
#include "cli/study_models.hpp"
#include "core/error.hpp"
#include "data/time/duration.hpp"
#include "export/c_controller.hpp"
#include "export/c_text.hpp"
#include "export/fmu.hpp"
#include "export/hdf5_model.hpp"
#include "export/onnx_model.hpp"
#include "train/families/model_loading.hpp"

namespace pf::cli {
namespace {

ExportOptions read_options(const Value& settings, std::string default_name = "model") {
  ExportOptions options;
  options.name = settings.get("name", std::move(default_name)).text();
  if (const std::string problem = c_name_problem(options.name); !problem.empty()) settings["name"].fail(problem);
  options.precision = static_cast<Precision>(settings.get("precision", "double").choice({"double", "float"}));
  if (const auto* steps = settings.find("substeps")) options.substeps = steps->count(1, 100'000);
  options.tolerance = settings.get("tolerance", options.tolerance).positive();
  if (options.tolerance < 1e-12 || options.tolerance > 1e-3) settings["tolerance"].fail("expected 1e-12 to 1e-3");
  return options;
}

void note_stepping(const std::optional<Stepping>& stepping, Outcome& outcome) {
  if (!stepping) return;
  outcome.page.verdict.push_back(stepping->text());
  outcome.page.warnings = stepping->warnings;
  outcome.result.set("integrator", Value::table({{"method", stepping->implicit ? "radau-iia" : "dormand-prince"},
                                                 {"substeps", stepping->steps},
                                                 {"error", stepping->error}}));
}

std::string seal(std::string_view example) {
  return fmt::format("/* Exporting again replaces this file unless it was edited: {} */\n", checksum(example));
}

bool is_sealed(std::string_view text) {
  const std::size_t length = seal("").size();
  return text.size() >= length && text.ends_with(seal(text.substr(0, text.size() - length)));
}

/// Of a model or a controller.
void write_c(const CModel& code, const std::string& name, const Invocation& invocation, Outcome& outcome) {
  const Value& output = invocation.settings["output"];
  const Path folder = output.text();
  if (std::filesystem::exists(folder) && !std::filesystem::is_directory(folder)) {
    output.fail("C code goes in a folder, and " + folder.string() + " is a file");
  }
  outcome.written = {folder / (name + ".h"), folder / (name + ".c")};
  for (const Path& file : outcome.written) pf::refuse_overwriting(file, {invocation.arguments.front()});
  write_file(outcome.written[0], code.header);
  write_file(outcome.written[1], code.source);
  note_stepping(code.stepping, outcome);
  const Path example = folder / "main.c";
  if (std::filesystem::exists(example) && !is_sealed(read_file(example))) {
    outcome.page.warnings.push_back(example.string() +
                                    " is not the example as an export wrote it, and was left as it is.");
    return;
  }
  write_file(example, code.example + seal(code.example));
  outcome.written.push_back(example);
}

void export_c(const Model& model, const Invocation& invocation, const Path&, Outcome& outcome) {
  const ExportOptions options = read_options(invocation.settings);
  write_c(c_model(model, options), options.name, invocation, outcome);
}

void export_onnx(const Model& model, const Invocation& invocation, const Path& file, Outcome& outcome) {
  const OnnxModel graph = onnx_model(model, read_options(invocation.settings));
  write_file(file, graph.bytes);
  note_stepping(graph.stepping, outcome);
}

void export_fmu(const Model& model, const Invocation& invocation, const Path& file, Outcome& outcome) {
  const Value& settings = invocation.settings;
  const std::string stem = c_suffixes({file.stem().string()}).front();  // importers like the two names to agree
  const FmuOptions options{read_options(settings, c_name_problem(stem).empty() ? stem : "model"),
                           settings.get("time_unit", "s").text(), !settings.has("sources_only")};
  if (!seconds_in(options.time_unit)) settings["time_unit"].fail("expected a unit such as s, min or h");
  if (settings.has("time_unit") && !seconds_in(model.info().time_unit)) {
    settings["time_unit"].fail("the model has no known time unit to convert from");
  }
  const Fmu fmu = make_fmu(model, options);
  write_file(file, fmu.bytes);
  note_stepping(fmu.stepping, outcome);
  if (!fmu.step) return;
  outcome.result.set("step_size", *fmu.step).set("time_unit", fmu.time_unit);
  outcome.page.verdict.push_back(
      fmt::format("One sample is {} of the FMU's time.", Duration{*fmu.step, fmu.time_unit}.text()));
}

void export_hdf5(const Model& model, const Invocation&, const Path& file, Outcome&) { write_hdf5_model(file, model); }

struct Format {
  std::string name;
  Names extensions;
  Names keys;  ///< of the flags that it takes, among those that not all do
  void (*write)(const Model&, const Invocation&, const Path&, Outcome&);
};

const std::vector<Format> formats{
    {"c", {}, {"name", "precision", "substeps", "tolerance"}, export_c},
    {"onnx", {".onnx"}, {"name", "precision", "substeps", "tolerance"}, export_onnx},
    {"fmu", {".fmu"}, {"name", "precision", "substeps", "tolerance", "time_unit", "sources_only"}, export_fmu},
    {"hdf5", {".h5", ".hdf5"}, {}, export_hdf5}};

const Format& format_of(const Value& settings, const Path& output) {
  Names names;
  for (const Format& format : formats) {
    if (!settings.has("format") && std::ranges::count(format.extensions, ascii_lower(output.extension().string())) > 0)
      return format;
    names.push_back(format.name);
  }
  if (!settings.has("format")) throw InputError("say which format to write: --format {}", join(names, "|"));
  return formats[settings["format"].choice(names)];
}

Outcome export_controller(const Invocation& invocation, const Path& folder) {
  const Value& settings = invocation.settings;
  if (settings.get("format", "c").text() != "c")
    settings["format"].fail("a controller is exported with --format c only");
  for (const char* key : {"set", "time_unit", "sources_only"}) {
    if (settings.has(key)) settings[key].fail("means nothing to a controller");
  }
  const ExportOptions options = read_options(settings, "controller");
  const Study study = load_study(invocation.arguments.front(), settings);
  auto [name, loop] = find_entry(study.loops, settings["loop"]);
  check_exportable(loop, options);

  Outcome outcome;
  LoopContext context = loop_context(study, settings.get("results", (folder / "study").string()).text());
  if (const auto* file = settings.find("model")) {
    loop.set("model", *file);
    context.find_model = [](const Value& reference) { return load_model(reference.text()); };
  } else if (const std::string model = loop.get("model", "plant").text();
             has_entry(study.models, model) && !settings.has("results")) {
    train_study_model(study, model, folder / "study");
    outcome.page.verdict.push_back(
        fmt::format("The model '{}' was trained in {}; --results DIR would take it from a run.", model,
                    (folder / "study").string()));
  }
  const CController code = c_controller(loop, context, options);
  outcome.result = Value::table(
      {{"format", "c"}, {"loop", name}, {"controller", code.controller}, {"state_bytes", code.memory_bytes}});
  outcome.page.verdict.push_back(fmt::format("Exported the {} controller of loop {} as C. Its state takes {} bytes.",
                                             code.controller, name, code.memory_bytes));
  write_c(code.files, options.name, invocation, outcome);
  outcome.result.set("files", Names(outcome.written.begin(), outcome.written.end()));
  return outcome;
}

Outcome export_model(const Invocation& invocation) {
  const Value& settings = invocation.settings;
  const Path output = settings["output"].text();
  if (output.empty()) settings["output"].fail("expected a path");
  if (settings.has("loop")) return export_controller(invocation, output);
  for (const char* key : {"model", "results", "seed"}) {
    if (settings.has(key)) settings[key].fail("goes with --loop, which exports a study's controller");
  }
  const Format& format = format_of(settings, output);
  for (const Format& other : formats) {
    for (const auto& key : other.keys) {
      if (settings.has(key) && std::ranges::count(format.keys, key) == 0)
        settings[key].fail("means nothing to the format " + format.name);
    }
  }
  const ModelPtr model = with_overrides(load_model(invocation.arguments.front()), settings);
  const ModelInfo& info = model->info();

  Outcome outcome{.result = Value::table({{"format", format.name},
                                          {"family", info.family},
                                          {"inputs", names_of(info.inputs)},
                                          {"outputs", names_of(info.outputs)},
                                          {"states", info.states.size()}}),
                  .written = {output}};
  outcome.page.verdict.push_back(
      fmt::format("Exported the {} model of {} as {}.", info.family, join(names_of(info.outputs)), format.name));
  format.write(*model, invocation, output, outcome);
  for (const char* key : {"substeps", "tolerance"}) {
    if (settings.has(key) && !outcome.result.has("integrator")) {
      outcome.page.warnings.push_back(fmt::format("--{} was not used: the model has no rates to integrate.", key));
    }
  }
  outcome.result.set("files", Names(outcome.written.begin(), outcome.written.end()));
  return outcome;
}

}  // namespace

Command export_command() {
  return {
      .name = "export",
      .summary = "Write a model as C, ONNX, an FMU or HDF5 weights, or a loop's controller as C.",
      .usage = "(MODEL --format c|onnx|fmu|hdf5 | STUDY --loop NAME --format c) -o PATH",
      .example = "plantfit export model.json --format c -o code",
      .flags = {{"output", "PATH", "a folder for c, and otherwise a file"},
                {"format", "c|onnx|fmu|hdf5", "what to write (default: by the extension .onnx, .fmu or .h5)"},
                {"name", "NAME",
                 "of the C files and their prefix (default model or controller), or an FMU's identifier"},
                {"precision", "double|float", "of the numbers (default double)"},
                set_flag(),
                {"tolerance", "X", "relative error a sample that the integrator of equations may make (default 1e-9)"},
                {"substeps", "N", "its steps a sample (default: the fewest within the tolerance)"},
                {"time_unit", "UNIT", "of an FMU's clock (default s)"},
                {"sources_only", "", "leave the binary out of an FMU, which then takes no C compiler"},
                {"loop", "NAME", "export this loop's controller from a study"},
                {"results", "DIR", "where `run` left the loop's model (default: train it anew)"},
                {"model", "FILE", "use this model in place of the loop's"},
                seed_flag()},
      .run = export_model};
}

}  // namespace pf::cli
