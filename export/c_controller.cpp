#include "export/c_controller.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "control/layers/layer.hpp"
#include "control/review/review.hpp"
#include "control/runtime_files.hpp"
#include "control/scenario/limits.hpp"
#include "core/error.hpp"
#include "core/unicode.hpp"
#include "core/version.hpp"
#include "export/amalgamation.hpp"
#include "export/c_design.hpp"
#include "export/c_layer.hpp"
#include "export/c_text.hpp"
#include "export/c_trial.hpp"

namespace pf {
namespace {

/// The stack of the runtime's deepest chain of calls, which holds no array that grows with a design. It is above what
/// GCC and Clang take without optimisation, which tests/export/embedded_test.cpp measures.
constexpr std::size_t runtime_stack_bytes = 2048;

/// The fields of main.c, whose comment has the order of the columns.
void add_example(Fields& fields, const Design& design) {
  const Names outputs = names_of(design.info().outputs);
  Names measured = outputs;
  for (std::size_t j = design.inputs(); j < design.input_places.size(); ++j)
    measured.push_back(design.info().inputs[j].name);
  Names columns;
  const auto add = [&](const Names& names, const char* suffix) {
    for (const auto& name : names) columns.push_back(c_string(name + suffix));
  };
  add(measured, "");
  add(measured, "_measured");
  add(outputs, "_setpoint");
  add(design.input_names(), "_setpoint");
  add(design.input_names(), "");
  add(design.input_names(), "_manual");
  add({"manual", "status"}, "");
  Names headings = design.input_names();
  headings.emplace_back("status");
  fields.insert({{"csv", from_template("csv.c", {})},
                 {"column_names", c_list(columns)},
                 {"needed", std::to_string(design.runtime.feedforward != 0 ? measured.size() : outputs.size())},
                 {"header", c_csv_header(headings)}});
}

std::string signal_places(const Design& design, const std::string& upper) {
  const auto& inputs = design.info().inputs;
  const auto split = inputs.begin() + static_cast<std::ptrdiff_t>(design.inputs());
  const auto without_ranges = [](std::vector<Signal> signals) {
    for (auto& signal : signals) signal.max = infinity;  // a model's range is not the controller's limit
    return signals;
  };
  return c_places(without_ranges(design.info().outputs), upper + "_Y_", "outputs and setpoints") +
         c_places(without_ranges({inputs.begin(), split}), upper + "_U_", "moves and applied") +
         c_places(without_ranges({split, inputs.end()}), upper + "_D_", "disturbances");
}

CModel c_files(const LoopSetup& setup, ControlSystem& system, const ExportOptions& options) {
  const Design& design = system.design();
  const std::string& name = options.name;
  EmbeddedModels models(options);
  const std::string callbacks =
      design.traits().nonlinear_model ? models.callbacks(design.model, "model") : "{NULL, NULL, NULL, NULL}";
  const CLayer layer = system.has_layer() ? c_layer(system.layer()->c_form(), setup, design, options, models)
                                          : CLayer{.runtime_header = "control/runtime/controller.h",
                                                   .code = from_template("controller_setpoints.c", {{"name", name}})};
  const std::size_t reals = system.controller().memory().reals() + layer.memory.reals_used;
  const std::size_t integers = system.controller().memory().integers() + layer.memory.integers_used;
  const std::size_t array_bytes = reals * bytes_of(options.precision) + integers * sizeof(int);
  const std::size_t padding = (alignof(pf_controller) - array_bytes % alignof(pf_controller)) % alignof(pf_controller);
  CModel files{.stepping = models.stepping,
               .state_bytes = sizeof(pf_controller) + array_bytes + padding + layer.member_bytes,
               .stack_bytes = runtime_stack_bytes + std::max(models.stack_bytes, layer.stack_bytes)};

  const std::string& time_unit = setup.context.plant->info().time_unit;
  const CDesign constants = c_design(design, options);
  Fields fields{{"name", name},
                {"NAME", ascii_upper(name)},
                {"version", version()},
                {"title", c_comment(fmt::format("{} controller of {} by {}.", design.record->name,
                                                join(names_of(design.info().outputs)), join(design.input_names())))},
                {"type", c_type(options.precision)},
                {"digits", c_digits(options.precision)},
                {"arithmetic", c_arithmetic(options)},
                {"stack_bytes", std::to_string(files.stack_bytes)},
                {"outputs", std::to_string(design.outputs())},
                {"inputs", std::to_string(design.inputs())},
                {"disturbances", std::to_string(design.info().disturbances)},
                {"sample_time", c_number(setup.sample_time, options.precision)},
                {"time_unit", time_unit.empty() ? "in the plant's unit" : c_comment(time_unit)},
                {"places", signal_places(design, ascii_upper(name)) + layer.places},
                {"reals", std::to_string(reals)},
                {"integers", std::to_string(integers)},
                {"arrays", constants.arrays},
                {"design", constants.initializer},
                {"models", models.code},
                {"callbacks", callbacks},
                {"has_layer", system.has_layer() ? "1" : "0"},
                {"layer_members", layer.members},
                {"aims", layer.code}};
  add_example(fields, design);
  Amalgamation runtime(controller_runtime_files(), name, options.precision);
  fields["runtime"] = runtime.take(layer.runtime_header);
  files.header = from_template("controller.h", fields);
  fields["runtime"] = runtime.take_sources();
  files.source = from_template("controller.c", fields);
  files.example = from_template("controller_main.c", fields);
  return files;
}

/// The stage-wise QP holds its limits by huge weights, for which a float often lacks the digits.
LoopOptions with_solver_for(Precision precision, LoopOptions loop) {
  if (precision != Precision::single_precision || !loop.controller->traits().predictive) return loop;
  auto& solver = loop.controller->mpc->qp_solver;
  if (!solver) solver.emplace(QpSolver::dense);
  return loop;
}

/// A schedule belongs to the loop's task, which is not exported.
Names frozen_limits(const LoopSetup& setup) {
  Names names;
  for (const Limit& limit : loop_limits(setup)) {
    if (limit.varies()) names.push_back(limit.name);
  }
  if (names.empty()) return {};
  return {
      fmt::format("the loop changes the limits of {} over time. The export keeps those of the first sample, until "
                  "your application changes them.",
                  spell_list(names, "and"))};
}

}  // namespace

CController c_controller(const LoopOptions& loop, const LoopContext& context, const ExportOptions& options) {
  require_c_form(loop);
  const LoopOptions exported = with_solver_for(options.precision, loop);
  const LoopSetup setup(exported, context);
  ControlSystem system(setup);
  CController result{.files = c_files(setup, system, options),
                     .controller = system.design().record->name,
                     .review = review_loop(setup, system.design()),
                     .signals = controller_signals(setup, system.design())};
  result.warnings = frozen_limits(setup);
  if (options.precision == Precision::double_precision && !system.has_layer()) return result;
  try {
    result.difference = try_export(result.files, options.name, setup, system);
    std::ranges::copy(warnings_of(*result.difference), std::back_inserter(result.warnings));
  } catch (const ComputeError& error) {
    result.warnings.push_back(fmt::format("its difference from the workbench was not measured: {}.", error.what()));
  }
  return result;
}

}  // namespace pf
