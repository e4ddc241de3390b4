#include "model/equations/plant_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "core/files.hpp"
#include "core/limits.hpp"
#include "model/equations/equation_model.hpp"
#include "model/equations/network_term.hpp"
#include "model/equations/scope.hpp"

namespace pf {
namespace {

constexpr std::size_t newest_format = 1;

/// `k = 5` is short for `k = { value = 5 }`.
Value as_table(const Value& entry, const char* key) {
  if (entry.is_table()) return entry;
  return Value::table({{key, entry}}).set_origin(entry.origin());
}

Freedom read_freedom(const Value& entry, Freedom defaults) {
  const Freedom freedom{entry.get("fit", defaults.fit).flag(), entry.get("min", defaults.min).number(),
                        entry.get("max", defaults.max).number()};
  if (freedom.min > freedom.max || freedom.min == infinity || freedom.max == -infinity) {
    entry.fail(fmt::format("no value lies between min = {} and max = {}", freedom.min, freedom.max));
  }
  return freedom;
}

Signal read_signal(const std::string& name, const Value& entry) {
  const Freedom range = read_freedom(entry, {});
  return {.name = name,
          .unit = entry.get("unit", "").text(),
          .min = range.min,
          .max = range.max,
          .noise = entry.get("noise", 0).non_negative()};
}

Integration read_integration(const Value& file) {
  Integration integration;
  integration.tolerance = file.get("tolerance", integration.tolerance).positive();
  if (integration.tolerance < 1e-13 || integration.tolerance > 1e-2) file["tolerance"].fail("expected 1e-13 to 1e-2");
  integration.always_cvodes = file.get("integrator", "auto").choice({"auto", "cvodes"}) == 1;
  integration.substeps = file.get("substeps", 0).count(0, 100'000);
  if (integration.substeps > 0 && integration.always_cvodes) file["substeps"].fail("CVODES chooses its own steps");
  return integration;
}

class PlantReader {
 public:
  explicit PlantReader(const Value& file) : file_(file) {}

  ModelPtr read() {
    read_heading();
    read_states();
    read_inputs("inputs");
    info_.disturbances = read_inputs("disturbances");
    read_parameters();
    for (const auto& [name, entry] : section("networks")) {
      equations_.networks.push_back(read_network_term(name, entry, coefficients_));
    }
    build_graph();
    describe_structure();
    return std::make_shared<EquationModel>(std::move(info_), std::move(equations_), std::move(coefficients_));
  }

 private:
  /// The entries of a section, whose names it claims.
  Value::Entries section(const char* key) {
    auto entries = file_.get(key, {}).entries();
    if (entries.size() > limits::columns) file_[key].fail(fmt::format("past the limit of {} entries", limits::columns));
    for (const auto& [name, entry] : entries) {
      if (name.empty() || name.find('`') != std::string::npos) entry.fail("a name may not be empty or hold a `");
      const auto [earlier, added] = sections_.try_emplace(name, key);
      if (!added) entry.fail(fmt::format("'{}' is already defined in [{}]", name, earlier->second));
    }
    return entries;
  }

  void read_heading() {
    if (const auto format = file_.get("format", 1).count(1); format > newest_format) {
      file_["format"].fail(fmt::format("this plant file has format {}, and this plantfit reads up to {}: update it",
                                       format, newest_format));
    }
    if (file_.has("plant")) file_["plant"].fail("this is a study file, and a plant file is needed here");
    file_.allow_only({"format", "name", "description", "time_unit", "sample_time", "outputs", "recorded", "tolerance",
                      "integrator", "substeps", "parameters", "inputs", "disturbances", "let", "networks", "states"});
    info_.name = file_.get("name", Path(file_.origin()).stem().string()).text();
    info_.family = "equations";
    info_.from_equations = true;
    info_.time_unit = file_.get("time_unit", "").text();
    if (const auto* time = file_.find("sample_time")) info_.sample_time = equations_.sample_time = time->positive();
    equations_.source = file_;
    equations_.integration = read_integration(file_);
  }

  void read_states() {
    const auto entries = section("states");
    if (entries.size() > limits::plant_states) {
      file_["states"].fail(fmt::format("past the limit of {} states", limits::plant_states));
    }
    double smallest = 1;
    for (const auto& [name, entry] : entries) {
      entry.allow_only({"initial", "rate", "next", "unit", "min", "max", "scale", "noise", "fit"});
      if (entry.has("rate") == entry.has("next")) entry.fail("a state needs either `rate` (d/dt) or `next`");
      const Timing timing = entry.has("rate") ? Timing::continuous : Timing::discrete;
      if (!info_.states.empty() && timing != equations_.timing) entry.fail("states may not mix `rate` and `next`");
      equations_.timing = timing;
      const Value initial = as_table(entry.get("initial", 0), "value");
      initial.allow_only({"value", "fit", "min", "max"});
      equations_.initial_states.push_back(read_freedom(initial, read_freedom(entry, {.fit = true})));
      auto& state = info_.states.emplace_back(read_signal(name, entry));
      state.nominal = initial["value"].finite();
      if (std::abs(state.nominal) > 1e-100) smallest = std::min(smallest, std::abs(state.nominal));
    }
    // A state that starts at 0 says nothing of its size, so take the smallest of the others.
    for (std::size_t i = 0; i < entries.size(); ++i) {
      auto& state = info_.states[i];
      state.scale = entries[i].value.get("scale", std::max(std::abs(state.nominal), smallest) / 10).positive();
      equations_.state_scales.push_back(state.scale);
    }
    equations_.states = entries.size();
    if (equations_.timing == Timing::continuous && !info_.sample_time) {
      file_.fail("'sample_time' is missing: states with a `rate` need it");
    }
  }

  std::size_t read_inputs(const char* key) {
    const auto entries = section(key);
    for (const auto& [name, written] : entries) {
      const Value entry = as_table(written, "nominal");
      entry.allow_only({"nominal", "min", "max", "unit"});
      auto& input = info_.inputs.emplace_back(read_signal(name, entry));
      const double middle = (input.min + input.max) / 2;
      input.nominal =
          entry.get("nominal", std::isfinite(middle) ? middle : std::clamp(0.0, input.min, input.max)).finite();
    }
    equations_.inputs = info_.inputs.size();
    return entries.size();
  }

  void read_parameters() {
    for (const auto& [name, written] : section("parameters")) {
      if (written.is_text() && !parse_number(written.text())) written.fail("expected a number; formulas go in [let]");
      const Value entry = as_table(written, "value");
      entry.allow_only({"value", "fit", "min", "max", "unit"});
      const Freedom freedom = read_freedom(entry, {});
      const double value = entry["value"].finite();
      if (freedom.fit && (value < freedom.min || value > freedom.max)) {
        entry.fail(fmt::format("the value {} is outside its bounds, {} to {}", value, freedom.min, freedom.max));
      }
      equations_.parameters.push_back({name, entry.get("unit", "").text(), freedom});
      coefficients_.push_back(value);
    }
  }

  void build_graph() {
    equations_.graph = Graph(equations_.coefficient_slot(coefficients_.size()));
    Scope scope(equations_.graph);
    Slot next = 0;
    for (const auto& state : info_.states) scope.bind(state.name, next++);
    for (const auto& input : info_.inputs) scope.bind(input.name, next++);
    for (const auto& parameter : equations_.parameters) scope.bind(parameter.name, next++);

    const auto lets = section("let");
    for (const auto& [name, written] : lets) {
      const Value entry = as_table(written, "value");
      entry.allow_only({"value", "unit", "noise"});
      if (entry["value"].is_number()) static_cast<void>(entry["value"].finite());
      scope.define(name, entry["value"]);
    }
    for (auto& term : equations_.networks) {
      scope.define(term.name, file_["networks"][term.name], term.inputs, [&](const std::vector<Slot>& inputs) {
        term.input_nodes = inputs;
        return add_to_graph(term, equations_);
      });
    }
    // Unused definitions are checked too.
    for (const auto& [name, entry] : lets) scope.find(name, entry);
    for (const auto& term : equations_.networks) scope.find(term.name, file_["networks"]);
    for (const auto& [name, entry] : file_.get("states", {}).entries()) {
      equations_.dynamics.push_back(scope.parse(entry[equations_.timing == Timing::continuous ? "rate" : "next"]));
    }
    for (const auto& name : file_.get("recorded", {}).list()) static_cast<void>(read_output(name, scope));
    for (const auto& name : file_.get("outputs", names_of(info_.states)).list()) {
      if (std::ranges::count(info_.outputs, name.text(), &Signal::name) > 0)
        name.fail(name.text() + " is listed twice");
      info_.outputs.push_back(read_output(name, scope));
      equations_.outputs.push_back(scope.find(name.text(), name));
    }
    if (info_.outputs.empty()) file_.fail("there is no output: list states or [let] names, as in outputs = [\"y\"]");
  }

  Signal read_output(const Value& name, Scope& scope) {
    scope.find(name.text(), name);
    const std::string where = sections_[name.text()];
    if (where != "states" && where != "let" && where != "networks") {
      name.fail(fmt::format("'{}' is not a state, a [let] value or a network", name.text()));
    }
    return read_signal(name.text(), as_table(file_[where][name.text()], "value"));
  }

  void describe_structure() {
    if (info_.is_static()) return;
    const auto moved = equations_.graph.affected_by(consecutive_slots(equations_.states, info_.manipulated()));
    info_.feedthrough = std::ranges::any_of(equations_.outputs, [&](Slot output) { return moved[output]; });
    if (std::ranges::is_permutation(equations_.outputs, consecutive_slots(0, equations_.states))) {
      info_.output_states.assign(equations_.outputs.begin(), equations_.outputs.end());
    }
  }

  const Value& file_;
  ModelInfo info_;
  Equations equations_;
  std::vector<double> coefficients_;
  std::map<std::string, std::string> sections_;  // where each name is defined
};

}  // namespace

ModelPtr parse_plant(const Value& plant_table) { return PlantReader(plant_table).read(); }

ModelPtr read_equation_model(ModelInfo info, const Value& definition) {
  Value file = definition;
  if (!info.name.empty()) file.set("name", std::move(info.name));
  auto model = parse_plant(file);
  const ModelInfo& own = model->info();
  if (names_of(own.inputs) != names_of(info.inputs) || names_of(own.outputs) != names_of(info.outputs)) {
    definition.fail("the equations do not have the inputs and outputs that the model file lists");
  }
  return model;
}

ModelPtr with_outputs(const Model& equations, const Value& outputs) {
  return parse_plant(equations.definition().set("outputs", outputs));
}

ModelPtr with_sample_time(const Model& model, double sample_time) {
  const auto* plant = as_equations(model);
  if (plant == nullptr || plant->equations().timing != Timing::continuous) return nullptr;
  return parse_plant(model.definition().set("sample_time", sample_time));
}

ModelPtr with_recorded_outputs(const Model& model) {
  const auto* plant = as_equations(model);
  if (plant == nullptr || !plant->equations().source.has("recorded")) return nullptr;
  Names outputs = names_of(model.info().outputs);
  for (const auto& name : plant->equations().source["recorded"].names()) {
    if (std::ranges::count(outputs, name) == 0) outputs.push_back(name);
  }
  return with_outputs(model, outputs);
}

}  // namespace pf
