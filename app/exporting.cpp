#include "app/exporting.hpp"

#include <algorithm>
#include <set>

#include "app/study/loop_stages.hpp"
#include "app/study/model_stages.hpp"
#include "core/error.hpp"
#include "core/field_io.hpp"
#include "core/registry.hpp"
#include "data/time/duration.hpp"
#include "export/c_controller.hpp"
#include "export/c_text.hpp"
#include "export/float_rounding.hpp"
#include "export/fmu.hpp"
#include "export/hdf5_model.hpp"
#include "export/onnx_model.hpp"
#include "export/plant_text.hpp"
#include "train/families/model_loading.hpp"

namespace pf::app {
namespace {

/// A tighter tolerance drowns in the reference's own error, and a looser one is no longer the same model.
constexpr double tightest_tolerance = 1e-12;
constexpr double loosest_tolerance = 1e-3;

/// Fails at the first of the settings that was given.
template <typename... Settings>
void refuse(const std::string& problem, const Settings&... settings) {
  ((settings ? settings.fail(problem) : void()), ...);
}

/// Where an export goes.
struct Target {
  const Located<std::string>& output;
  std::vector<Path> sources;  ///< which it may not overwrite

  [[nodiscard]] Path path() const {
    if (output.required().empty()) output.fail("expected a path");
    return *output;
  }
};

ExportOptions code_options(const FormatOptions& given, const std::string& default_name = ExportOptions().name) {
  ExportOptions options{.name = given.name.value_or(default_name)};
  if (const std::string problem = c_name_problem(options.name); !problem.empty()) given.name.fail(problem);
  options.precision = given.precision.value_or(options.precision);
  options.substeps = given.substeps.value_or(options.substeps);
  options.tolerance = given.tolerance.value_or(options.tolerance);
  if (options.tolerance < tightest_tolerance || options.tolerance > loosest_tolerance)
    given.tolerance.fail("expected 1e-12 to 1e-3");
  return options;
}

void note_stepping(const std::optional<Stepping>& stepping, Export& result) {
  if (!stepping) return;
  result.notes.push_back(stepping->text());
  result.warnings.insert(result.warnings.end(), stepping->warnings.begin(), stepping->warnings.end());
  result.integrator = {stepping->method->name, stepping->steps, stepping->error};
}

void note_memory(const CModel& code, Export& result) {
  result.state_bytes = code.state_bytes;
  result.stack_bytes = code.stack_bytes;
  result.notes.push_back(fmt::format("Its state takes {} bytes, and a call at most {} bytes of stack.",
                                     code.state_bytes, code.stack_bytes));
}

/// The last line of the example, by which a later export knows that the user has not edited it.
std::string checksum_line(std::string_view example) {
  return fmt::format("/* Exporting again replaces this file unless it was edited: {} */\n", checksum(example));
}

bool is_unedited(std::string_view text) {
  const std::size_t length = checksum_line("").size();
  return text.size() >= length && text.ends_with(checksum_line(text.substr(0, text.size() - length)));
}

/// Of a model or a controller.
void write_c(const CModel& code, const std::string& name, const Target& target, Export& result) {
  const Path folder = target.path();
  if (std::filesystem::exists(folder) && !std::filesystem::is_directory(folder))
    target.output.fail("C code goes in a folder, and " + folder.string() + " is a file");
  result.files = {folder / (name + ".h"), folder / (name + ".c")};
  for (const Path& file : result.files) refuse_overwriting(file, target.sources);
  write_file(result.files[0], code.header);
  write_file(result.files[1], code.source);
  note_memory(code, result);
  note_stepping(code.stepping, result);

  const Path example = folder / "main.c";
  if (std::filesystem::exists(example) && !is_unedited(read_file(example))) {
    result.warnings.push_back(example.string() + " is not the example as an export wrote it, and was left as it is.");
    return;
  }
  write_file(example, code.example + checksum_line(code.example));
  result.files.push_back(example);
}

void export_c(const Model& model, const FormatOptions& given, const Target& target, Export& result) {
  const ExportOptions options = code_options(given);
  write_c(c_model(model, options), options.name, target, result);
}

void export_onnx(const Model& model, const FormatOptions& given, const Target& target, Export& result) {
  const OnnxModel graph = onnx_model(model, code_options(given));
  write_file(target.path(), graph.bytes);
  note_stepping(graph.stepping, result);
}

FmuOptions fmu_options(const FormatOptions& given, const Target& target, const std::string& own_time_unit) {
  // Importers like the identifier to agree with the file's name.
  const std::string stem = c_suffixes({target.path().stem().string()}).front();
  FmuOptions options{.code = c_name_problem(stem).empty() ? code_options(given, stem) : code_options(given),
                     .binary = !given.sources_only.value_or(false)};
  options.time_unit = given.time_unit.value_or(options.time_unit);
  if (!seconds_in(options.time_unit)) given.time_unit.fail("expected a unit such as s, min or h");
  if (!seconds_in(own_time_unit)) refuse("the model has no known time unit to convert from", given.time_unit);
  return options;
}

/// Of a model or a controller.
void write_fmu(const FmuUnit& unit, const FmuOptions& options, const Target& target, Export& result) {
  const Fmu fmu = make_fmu(unit, options);
  write_file(target.path(), fmu.bytes);
  result.files = {target.path()};
  note_stepping(unit.code.stepping, result);
  result.platforms = fmu.platforms;
  if (!fmu.platforms.empty()) result.notes.push_back(fmt::format("It has binaries for: {}.", join(fmu.platforms)));
  if (!fmu.platforms.empty() && std::ranges::count(fmu.platforms, "win64") == 0)
    result.notes.emplace_back("For Windows as well, install MinGW-w64 (Debian's gcc-mingw-w64-x86-64-win32).");
  if (!fmu.step) return;
  result.step_size = fmu.step;
  result.time_unit = fmu.time_unit;
  result.notes.push_back(fmt::format("One sample is {} of the FMU's time.", Duration{*fmu.step, fmu.time_unit}.text()));
}

void export_fmu(const Model& model, const FormatOptions& given, const Target& target, Export& result) {
  const FmuOptions options = fmu_options(given, target, model.info().time_unit);
  write_fmu(model_unit(model, options), options, target, result);
}

void export_hdf5(const Model& model, const FormatOptions&, const Target& target, Export&) {
  write_hdf5_model(target.path(), model);
}

void export_plant(const Model& model, const FormatOptions&, const Target& target, Export& result) {
  write_file(target.path(), plant_text(model));
  if (!model.info().errors.noise.empty())
    result.notes.emplace_back("A plant file has the size of the noise, but not its model or the model's uncertainty.");
}

struct Format {
  std::string name;
  Names extensions;
  bool computes;   ///< It has code or a graph, and so a name, a precision and an integrator.
  bool has_clock;  ///< It is an FMU.
  void (*write)(const Model&, const FormatOptions&, const Target&, Export&);
};

const Registry<Format> formats{{"c", {}, true, false, export_c},
                               {"onnx", {".onnx"}, true, false, export_onnx},
                               {"fmu", {".fmu"}, true, true, export_fmu},
                               {"hdf5", {".h5", ".hdf5"}, false, false, export_hdf5},
                               {"plant", {".toml"}, false, false, export_plant}};

const Format& format_of(const FormatOptions& options, const Path& output) {
  if (options.format) return formats.find(*options.format, options.format.origin());
  for (const Format& format : formats) {
    if (std::ranges::count(format.extensions, ascii_lower(output.extension().string())) > 0) return format;
  }
  throw InputError("say which format to write: --format {}", join(formats.names(), "|"));
}

}  // namespace

Flags format_flags() {
  const FmuOptions defaults;
  return flags_of(FormatOptions{
      .precision = defaults.code.precision, .tolerance = defaults.code.tolerance, .time_unit = defaults.time_unit});
}

Export export_model(const ModelPtr& model, const Located<std::string>& output, const FormatOptions& options,
                    const Path& source) {
  const Target target{output, {source}};
  const Format& format = format_of(options, target.path());
  refuse_overwriting(target.path(), target.sources);
  const std::string useless = "means nothing to the format " + format.name;
  if (!format.computes) refuse(useless, options.name, options.precision, options.substeps, options.tolerance);
  if (!format.has_clock) refuse(useless, options.time_unit, options.sources_only);

  const ModelPtr exported = options.overrides.applied_to(model);
  const ModelInfo& info = exported->info();
  Export result{.format = format.name,
                .family = info.family,
                .inputs = names_of(info.inputs),
                .outputs = names_of(info.outputs),
                .states = info.states.size(),
                .files = {target.path()}};
  result.notes.push_back(
      fmt::format("Exported the {} model of {} as {}.", info.family, join(*result.outputs), format.name));
  format.write(*exported, options, target, result);
  if (options.precision == Precision::single_precision) {
    const std::size_t steps = result.integrator ? result.integrator->substeps : 1;
    std::ranges::copy(float_rounding_warnings(*exported, steps), std::back_inserter(result.warnings));
  }
  if (!result.integrator) {
    constexpr const char* unused = " was not used: the model has no rates to integrate.";
    if (options.substeps) result.warnings.push_back(std::string("--substeps") + unused);
    if (options.tolerance) result.warnings.push_back(std::string("--tolerance") + unused);
  }
  return result;
}

Export export_controller(const Run& run, const Study& study, const Located<std::string>& loop_name,
                         const Located<std::string>& folder, const FormatOptions& given,
                         const ControllerSource& source) {
  const Target target{folder, study.files};
  const bool named_fmu = ascii_lower(target.path().extension().string()) == ".fmu";
  const std::string format = given.format.value_or(named_fmu ? "fmu" : "c");
  if (format != "c" && format != "fmu") given.format.fail("a controller is exported with --format c or fmu only");
  refuse("means nothing to a controller", given.overrides.values);
  std::optional<FmuOptions> fmu;
  if (format == "fmu") {
    refuse_overwriting(target.path(), target.sources);
    fmu = fmu_options(given, target, study.require_plant(loop_name.origin()).info().time_unit);
  } else {
    refuse("means nothing to the format c", given.time_unit, given.sources_only);
  }
  const Path own_results = fmu ? target.path().replace_extension().concat("-study") : target.path() / "study";
  const ExportOptions options = fmu ? fmu->core() : code_options(given, "controller");

  StudyLoop loop = read_study_loop(find_table(study.loops, loop_name));
  require_c_form(loop.options);
  Export result{.format = format, .loop = loop.name};
  LoopContext context = loop_context(run, study, source.results ? Path(*source.results) : own_results);
  const auto is_given = [&](const ModelReference& name) { return source.model && *name == *source.model; };
  if (source.model) loop = with_model(loop, source.model);
  context.find_model = [&, of_study = context.find_model](const ModelReference& name) {
    return is_given(name) ? load_model(*name) : of_study(name);
  };
  // A layer may have a model of its own.
  std::set<std::string> trained;
  for (const ModelReference& name : model_references(loop.options)) {
    if (source.results || is_given(name) || !has_table(study.models, *name) || !trained.insert(*name).second) continue;
    train_study_model(run, study, *name, own_results);
    result.notes.push_back(fmt::format("The model '{}' was trained in {}; --results DIR would take it from a run.",
                                       *name, own_results.string()));
  }
  const CController code = c_controller(loop.options, context, options);
  result.controller = code.controller;
  result.notes.push_back(
      fmt::format("Exported the {} controller of loop {} as {}.", code.controller, loop.name, fmu ? "an FMU" : "C"));
  result.difference = code.difference;
  if (code.difference) result.notes.push_back(code.difference->text());
  result.warnings = code.warnings;
  result.verdict = code.review.verdict;
  result.review = code.review;
  result.notes.push_back("Its review's verdict is " + name_of(code.review.verdict) + ".");
  for (const LoopFinding& finding : code.review.findings) {
    (finding.verdict == Verdict::good ? result.notes : result.warnings)
        .push_back((finding.verdict == Verdict::good ? "Note: " : "") + finding.text + ".");
  }
  if (!fmu) {
    write_c(code.files, options.name, target, result);
    return result;
  }
  if (loop.options.tracking.preview)
    result.warnings.emplace_back("An FMU has no preview: it takes each set point to hold over the whole horizon.");
  result.state_bytes = code.files.state_bytes;
  write_fmu(controller_unit(code, *fmu), *fmu, target, result);
  return result;
}

}  // namespace pf::app
