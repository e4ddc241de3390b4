#include "export/c_layer.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "control/runtime/joint.h"
#include "control/runtime/target.h"
#include "export/amalgamation.hpp"
#include "export/c_design.hpp"
#include "export/c_function.hpp"
#include "export/c_text.hpp"
#include "model/rest_states.hpp"

namespace pf {
namespace {

// This gives the size of the search's work space.
using pf_real = double;
#include "export/runtime/settle.h"

/// The profit and then the limited values. The function's states are the signals by place, and its inputs k and t.
Function economics_of(const SteadyProblem& problem) {
  Function function{static_cast<std::size_t>(problem.settings.places), 2};
  const auto add = [&](const std::string& name, const SignalExpression& expression) {
    std::vector<Slot> sources(expression.places().begin(), expression.places().end());
    std::ranges::copy(consecutive_slots(function.states, function.inputs), std::back_inserter(sources));
    return function
        .add({.name = name, .sources = sources, .size = 1, .operation = Formula{"expression", {}, expression.tape()}})
        .front();
  };
  function.results = {add("profit", problem.profit_expression())};
  for (const auto& [limit, expression] : problem.limits())
    function.results.push_back(expression ? add(limit.name, *expression) : static_cast<Slot>(*limit.place));
  return function;
}

/// An exported controller is told its own model's signals, and no others.
void require_known_signals(const SteadyProblem& problem, const LoopSetup& setup, const Design& design,
                           const pf_layer_design& settings) {
  for (std::size_t place = 0; place < setup.signals.size(); ++place) {
    const auto uses = [&](const auto& entry) { return entry.expression && entry.expression->uses(place); };
    const bool used = problem.profit_expression().uses(place) || std::ranges::any_of(problem.limits(), uses) ||
                      std::ranges::count(problem.array(settings.steady.input_places), static_cast<int>(place)) > 0;
    if (!used || !problem.reads(place) || std::ranges::count(design.input_places, place) > 0) continue;
    setup.options.layer->name.fail(
        fmt::format("this layer reads '{}', which an exported controller is not told, since its model has no such "
                    "input; give it a model that has, or use `plantfit control --stream`",
                    setup.signals[place].name));
  }
}

std::string limit_places(const SteadyProblem& problem, const std::string& upper) {
  Names names;
  for (const auto& entry : problem.limits()) names.push_back(entry.limit.name);
  const Names suffixes = c_suffixes(names);
  Names entries;
  for (std::size_t l = 0; l < names.size(); ++l) {
    if (problem.settings.limit_output[l] < 0) entries.push_back(fmt::format("{}_L_{} = {}", upper, suffixes[l], l));
  }
  if (entries.empty()) return "";
  return fmt::format("/* Positions in layer.limit_min and layer.limit_max. */\nenum {};\n", c_list(entries));
}

/// Adds the search for the steady states of a dynamic model to the fields, and returns the numbers that it keeps.
std::size_t add_settling(Fields& fields, const Model& model, const std::string& prefix, const ExportOptions& options) {
  const ModelInfo& info = model.info();
  const RestStates rest(info.states);
  std::vector<double> scales;
  for (const Signal& state : info.states) scales.push_back(std::abs(state.scale));
  const std::size_t n = info.states.size(), heads = rest.heads().size();
  fields["steady_states"] += from_template(
      "layer_settle.c", {{"name", options.name},
                         {"model", prefix},
                         {"solver", Amalgamation(export_files(), options.name).take("export/runtime/settle.h")},
                         {"head_states", c_integers(rest.heads())},
                         {"head_of", c_integers(rest.places())},
                         {"initial", c_numbers(model.initial_state(), options.precision)},
                         {"scales", c_numbers(scales, options.precision)},
                         {"extinct", c_numbers(extinction_levels(info), options.precision)},
                         {"states", std::to_string(n)},
                         {"inputs", std::to_string(info.inputs.size())},
                         {"outputs", std::to_string(info.outputs.size())},
                         {"heads", std::to_string(heads)}});
  fields["start_settling"] = fmt::format("  {0}_copy({1}, {0}_settler_initial, state->settling);\n", options.name, n);
  return n + PF_SETTLE_WORK(n, heads, info.inputs.size(), info.outputs.size());
}

/// Adds the callbacks of `pf_layer_models` after the economics, and returns the numbers that they keep.
std::size_t add_models(Fields& fields, const SteadyProblem& problem, const pf_layer_design& settings,
                       const ExportOptions& options, EmbeddedModels& models) {
  const bool has_model = settings.steady.outputs > 0, is_static = has_model && settings.steady.states == 0;
  const ModelPtr dynamic = !has_model ? nullptr : is_static ? problem.dynamic_model() : problem.model();
  const std::string steady = !has_model ? "NULL" : options.name + (is_static ? "_call_static" : "_call_settle");
  if (is_static) {
    fields["steady_states"] = from_template(
        "layer_static.c", {{"name", options.name}, {"model", models.add(problem.model(), "static_model")}});
  }
  if (!dynamic) {
    fields["callbacks"] = steady + ", NULL, NULL, {NULL, NULL, NULL, NULL}";
    return 0;
  }
  fields["callbacks"] = fmt::format("{0}, {1}_call_settle,\n      {1}_call_rest, {2}", steady, options.name,
                                    models.callbacks(dynamic, "steady_model"));
  return add_settling(fields, *dynamic, models.add(dynamic, "steady_model"), options);
}

}  // namespace

std::string EmbeddedModels::add(const ModelPtr& model, const std::string& role) {
  const auto [entry, is_new] = prefixes_.try_emplace(model.get(), options_.name + "_" + role);
  const std::string& prefix = entry->second;
  if (!is_new) return prefix;
  ExportOptions options = options_;
  options.name = prefix;
  const CModel files = c_model(*model, options, CopiedRows::skipped);
  const std::string source = replaced(files.source, c_arithmetic(options), "");  // The controller has made that check.
  code += files.header + "\n" + replaced(source, "#include \"" + prefix + ".h\"\n", "") + "\n";
  if (!model->info().is_static())
    code += from_template("controller_model.c", {{"name", options_.name}, {"model", prefix}});
  stack_bytes = std::max(stack_bytes, files.stack_bytes);
  if (files.stepping && (!stepping || files.stepping->error > stepping->error)) stepping = files.stepping;
  return prefix;
}

std::string EmbeddedModels::callbacks(const ModelPtr& model, const std::string& role) {
  return fmt::format("{{NULL, {0}_call_step, {0}_call_output, NULL}}", add(model, role));
}

CLayer c_layer(const SteadyProblem* problem, const LoopSetup& setup, const Design& design, const ExportOptions& options,
               EmbeddedModels& models) {
  constexpr const char* remedy = "or use `plantfit control --stream`";
  if (problem == nullptr) {
    setup.options.layer->name.fail(
        fmt::format("the nonlinear optimisation of `lsso_every` is not exported as C; set it to 0, {}", remedy));
  }
  if (design.model != design.declared_model) {
    setup.controller().estimate.fail(
        fmt::format("a layer on estimated values is not exported as C; leave out `estimate`, {}", remedy));
  }
  pf_layer_design settings = problem->settings;
  // SSTO starts from the controller's own prediction, which has its bias, and so calls no model.
  if (settings.kind == PF_LAYER_SSTO) {
    settings.steady = settings.dynamic = {};
    settings.bias_gain = 0;
    settings.initial_state = nullptr;
  }
  require_known_signals(*problem, setup, design, settings);

  const bool is_joint = settings.kind == PF_LAYER_INTEGRATED;
  ExportOptions of_economics = options;
  of_economics.name += "_economics";
  const CFunction economics = c_function(economics_of(*problem), "g", of_economics);
  const CDesign constants = c_design(settings, *problem, options);
  Fields fields{{"name", options.name},
                {"NAME", ascii_upper(options.name)},
                {"method", is_joint ? "joint" : "target"},
                {"predictor", is_joint ? "&" + options.name + "_designed, " : ""},
                {"economics", c_helpers(economics.code, of_economics) + economics.code},
                {"arrays", constants.arrays},
                {"design", constants.initializer},
                {"steady_states", ""},
                {"start_settling", ""}};
  const std::size_t settling = add_models(fields, *problem, settings, options, models);
  fields["settling"] = std::to_string(settling);

  CLayer result{.runtime_header = "control/runtime/" + fields["method"] + ".h",
                .places = limit_places(*problem, fields["NAME"]),
                .members = from_template("layer.h", fields),
                .code = from_template("layer.c", fields),
                .memory = {.reals_used = settling},
                .member_bytes = sizeof(pf_layer) + (is_joint ? sizeof(pf_joint) : sizeof(pf_target)) +
                                sizeof(std::size_t) + sizeof(double*),
                .stack_bytes = economics.stack_bytes + library_stack_bytes};
  pf_layer layer{};
  pf_joint joint{};
  pf_target target{};
  pf_layer_layout(&layer, &settings, {}, &result.memory);
  is_joint ? pf_joint_layout(&joint, &layer, &design.runtime, &result.memory)
           : pf_target_layout(&target, &layer, &result.memory);
  return result;
}

}  // namespace pf
