#pragma once

#include "app/options.hpp"
#include "control/summary.hpp"
#include "core/files.hpp"
#include "core/flag.hpp"
#include "export/c_difference.hpp"
#include "export/integration.hpp"
#include "export/options.hpp"

namespace pf::app {

/// Each member is absent unless it was given, since a format refuses those that it has no use for.
struct FormatOptions {
  Located<std::string> format;
  Located<std::string> name;
  Located<Precision> precision;
  Located<double> tolerance;
  Located<std::size_t> substeps;
  Located<std::string> time_unit;
  Located<bool> sources_only;
  Overrides overrides;
};

constexpr auto fields(Tag<FormatOptions>) {
  using O = FormatOptions;
  return std::tuple{
      field("format", &O::format, "what to write (default: by the extension .onnx, .fmu, .h5 or .toml)")
          .shown_as("c|onnx|fmu|hdf5|plant"),
      field("name", &O::name, "of the C files and their prefix (default model or controller), or an FMU's identifier"),
      field("precision", &O::precision, "of the numbers"),
      group(&O::overrides),
      field("tolerance", &O::tolerance, positive_number,
            "relative error a sample that the integrator of equations may make"),
      field("substeps", &O::substeps, between(1, ExportOptions::most_substeps),
            "its steps a sample (default: the fewest within the tolerance)"),
      field("time_unit", &O::time_unit, "of an FMU's clock").shown_as("UNIT"),
      field("sources_only", &O::sources_only, "leave the binaries out of an FMU, which then takes no C compiler")};
}

/// With the exporters' own defaults in the help.
Flags format_flags();

/// Where a controller's model comes from.
struct ControllerSource {
  Located<std::string> results;
  Located<std::string> model;
};

constexpr auto fields(Tag<ControllerSource>) {
  return std::tuple{
      field("results", &ControllerSource::results, "where `run` left the loop's model (default: train it anew)")
          .shown_as("DIR"),
      field("model", &ControllerSource::model, "use this model in place of the loop's").shown_as("FILE")};
}

struct IntegratorSummary {
  std::string method;
  std::size_t substeps = 0;
  double error = 0;
};

constexpr auto fields(Tag<IntegratorSummary>) {
  return std::tuple{field("method", &IntegratorSummary::method), field("substeps", &IntegratorSummary::substeps),
                    field("error", &IntegratorSummary::error, "of one sample, relative to the size of the state")};
}

/// Members are absent where they do not apply.
struct Export {
  std::string format;
  // Of a model.
  std::optional<std::string> family;
  std::optional<Names> inputs, outputs;
  std::optional<std::size_t> states;
  // Of a controller.
  std::optional<std::string> loop, controller;
  std::optional<Verdict> verdict;
  std::optional<Review> review;
  std::optional<ExportDifference> difference;

  std::optional<std::size_t> state_bytes, stack_bytes;  ///< of C
  std::optional<IntegratorSummary> integrator;
  std::optional<double> step_size;  ///< one sample in an FMU's time
  std::optional<std::string> time_unit;
  std::optional<Names> platforms;  ///< that an FMU has binaries for
  std::vector<Path> files;

  Names notes;  ///< what was done, in sentences
  Names warnings;
};

constexpr auto fields(Tag<Export>) {
  return std::tuple{field("format", &Export::format),
                    field("family", &Export::family),
                    field("inputs", &Export::inputs),
                    field("outputs", &Export::outputs),
                    field("states", &Export::states),
                    field("loop", &Export::loop),
                    field("controller", &Export::controller),
                    field("state_bytes", &Export::state_bytes),
                    field("stack_bytes", &Export::stack_bytes),
                    field("difference", &Export::difference),
                    field("verdict", &Export::verdict),
                    field("review", &Export::review),
                    field("integrator", &Export::integrator),
                    field("step_size", &Export::step_size),
                    field("time_unit", &Export::time_unit),
                    field("platforms", &Export::platforms),
                    field("files", &Export::files),
                    field("warnings", &Export::warnings)};
}

/// A folder for C, and otherwise a file. It refuses to overwrite `source`, the file that the model came from.
Export export_model(const ModelPtr& model, const Located<std::string>& output, const FormatOptions& options,
                    const Path& source = {});

struct Study;

/// One loop's controller as a folder of C, or as an FMU. A model of the study that is not at hand is trained first.
Export export_controller(const Run& run, const Study& study, const Located<std::string>& loop,
                         const Located<std::string>& folder, const FormatOptions& options,
                         const ControllerSource& source);

}  // namespace pf::app
