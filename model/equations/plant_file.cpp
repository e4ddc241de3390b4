#include "model/equations/plant_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "core/files.hpp"
#include "core/limits.hpp"
#include "model/equations/equation_model.hpp"
#include "model/equations/network_term.hpp"
#include "model/equations/plant_keys.hpp"
#include "model/equations/scope.hpp"

namespace pf {
namespace {

/// An initial value below this counts as 0, and says nothing of the state's size.
constexpr double negligible_state = 1e-100;
/// By default a typical change of a state is its size divided by this.
constexpr double size_to_scale = 10;

void check_bounds(double min, double max, std::string_view origin) {
  if (min > max || min == infinity || max == -infinity) {
    fail_at(origin, fmt::format("no value lies between min = {} and max = {}", min, max));
  }
}

/// What a state's `initial` table leaves open comes from the state itself.
Freedom initial_freedom(const plant_keys::State& state) {
  const auto& initial = state.initial;
  if (!initial) return {state.fit, state.min, state.max};
  const Freedom freedom{initial->fit.value_or(state.fit), initial->min.value_or(state.min),
                        initial->max.value_or(state.max)};
  check_bounds(freedom.min, freedom.max, initial.origin());
  return freedom;
}

class PlantReader {
 public:
  explicit PlantReader(const Value& file) : file_(file), heading_(plant_keys::read_heading(file)) {}

  ModelPtr read() {
    apply_heading();
    read_states();
    read_inputs("inputs", heading_.inputs);
    info_.disturbances = read_inputs("disturbances", heading_.disturbances);
    read_parameters();
    for (const auto& [name, entry] : claim_names("networks", heading_.networks)) {
      equations_.networks.push_back(read_network_term(name, entry, coefficients_));
    }
    build_graph();
    describe_structure();
    return std::make_shared<EquationModel>(std::move(info_), std::move(equations_), std::move(coefficients_));
  }

 private:
  /// The entries of a section, whose names no other section may then use.
  Value::Entries claim_names(const char* title, const Value& section) {
    auto entries = section.entries();
    if (entries.size() > limits::columns) section.fail(fmt::format("past the limit of {} entries", limits::columns));
    for (const auto& [name, entry] : entries) {
      if (name.empty() || name.find('`') != std::string::npos) entry.fail("a name may not be empty or hold a `");
      const auto [earlier, added] = sections_.try_emplace(name, title);
      if (!added) entry.fail(fmt::format("'{}' is already defined in [{}]", name, earlier->second));
    }
    return entries;
  }

  void apply_heading() {
    info_.name = heading_.name.value_or(Path(file_.origin()).stem().string());
    info_.family = "equations";
    info_.from_equations = true;
    info_.time_unit = heading_.time_unit;
    if (heading_.sample_time) info_.sample_time = equations_.sample_time = *heading_.sample_time;
    equations_.source = file_;
    equations_.integration = {.tolerance = heading_.tolerance,
                              .always_cvodes = heading_.integrator == plant_keys::Integrator::cvodes,
                              .substeps = heading_.substeps.value_or(0)};
    if (equations_.integration.substeps > 0 && equations_.integration.always_cvodes) {
      heading_.substeps.fail("CVODES chooses its own steps");
    }
  }

  void read_states() {
    const auto entries = claim_names("states", heading_.states);
    if (entries.size() > limits::plant_states) {
      heading_.states.fail(fmt::format("past the limit of {} states", limits::plant_states));
    }
    double smallest = 1;
    for (const auto& [name, entry] : entries) {
      const auto& keys = states_.emplace_back(plant_keys::read_state(entry));
      if (keys.rate.is_null() == keys.next.is_null()) entry.fail("a state needs either `rate` (d/dt) or `next`");
      const Timing timing = keys.rate.is_null() ? Timing::discrete : Timing::continuous;
      if (!info_.states.empty() && timing != equations_.timing) entry.fail("states may not mix `rate` and `next`");
      equations_.timing = timing;
      check_bounds(keys.min, keys.max, entry.origin());
      equations_.initial_states.push_back(initial_freedom(keys));
      auto& state = info_.states.emplace_back(
          Signal{.name = name, .unit = keys.unit, .min = keys.min, .max = keys.max, .noise = keys.noise});
      state.nominal = keys.initial ? keys.initial->value.required() : 0;
      if (std::abs(state.nominal) > negligible_state) smallest = std::min(smallest, std::abs(state.nominal));
    }
    // A state that starts at 0 says nothing of its size, so take the smallest of the others.
    for (std::size_t i = 0; i < entries.size(); ++i) {
      auto& state = info_.states[i];
      state.scale = states_[i].scale.value_or(std::max(std::abs(state.nominal), smallest) / size_to_scale);
      equations_.state_scales.push_back(state.scale);
    }
    equations_.states = entries.size();
    if (equations_.timing == Timing::continuous && !info_.sample_time) {
      file_.fail("'sample_time' is missing: states with a `rate` need it");
    }
  }

  /// Returns their number.
  std::size_t read_inputs(const char* title, const Value& section) {
    const auto entries = claim_names(title, section);
    for (const auto& [name, entry] : entries) {
      const auto keys = plant_keys::read_input(entry);
      check_bounds(keys.min, keys.max, entry.origin());
      auto& input =
          info_.inputs.emplace_back(Signal{.name = name, .unit = keys.unit, .min = keys.min, .max = keys.max});
      const double middle = (input.min + input.max) / 2;
      input.nominal = keys.nominal.value_or(std::isfinite(middle) ? middle : std::clamp(0.0, input.min, input.max));
    }
    equations_.inputs = info_.inputs.size();
    return entries.size();
  }

  void read_parameters() {
    for (const auto& [name, entry] : claim_names("parameters", heading_.parameters)) {
      const auto keys = plant_keys::read_parameter(entry);
      check_bounds(keys.min, keys.max, entry.origin());
      const double value = keys.value.required();
      if (keys.fit && (value < keys.min || value > keys.max)) {
        entry.fail(fmt::format("the value {} is outside its bounds, {} to {}", value, keys.min, keys.max));
      }
      equations_.parameters.push_back({name, keys.unit, {keys.fit, keys.min, keys.max}});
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

    const auto lets = claim_names("let", heading_.let);
    for (const auto& [name, entry] : lets) {
      const auto keys = plant_keys::read_let(entry);
      const Value& expression = keys.value.required();
      if (expression.is_number()) static_cast<void>(expression.finite());
      scope.define(name, expression);
    }
    for (auto& term : equations_.networks) {
      scope.define(term.name, heading_.networks[term.name], term.inputs, [&](const std::vector<Slot>& inputs) {
        term.input_nodes = inputs;
        return add_to_graph(term, equations_);
      });
    }
    // Unused definitions are checked too.
    for (const auto& [name, entry] : lets) scope.find(name, entry);
    for (const auto& term : equations_.networks) scope.find(term.name, heading_.networks);
    for (const auto& state : states_) {
      equations_.dynamics.push_back(scope.parse(equations_.timing == Timing::continuous ? state.rate : state.next));
    }
    for (const auto& name : heading_.recorded) static_cast<void>(read_output(name, scope));
    for (const auto& name : heading_.outputs.value_or(Value(names_of(info_.states)).list())) {
      if (std::ranges::count(info_.outputs, name.text(), &Signal::name) > 0)
        name.fail(name.text() + " is listed twice");
      info_.outputs.push_back(read_output(name, scope));
      equations_.outputs.push_back(scope.find(name.text(), name));
    }
    if (info_.outputs.empty()) file_.fail("there is no output: list states or [let] names, as in outputs = [\"y\"]");
  }

  Signal read_output(const Value& written, Scope& scope) {
    const std::string name = written.text();
    scope.find(name, written);
    if (const auto state = std::ranges::find(info_.states, name, &Signal::name); state != info_.states.end()) {
      return {.name = name, .unit = state->unit, .min = state->min, .max = state->max, .noise = state->noise};
    }
    const Value* entry = heading_.let.find(name);
    if (entry == nullptr) entry = heading_.networks.find(name);
    if (entry == nullptr) written.fail(fmt::format("'{}' is not a state, a [let] value or a network", name));
    const auto measurement = plant_keys::read_measurement(*entry);
    return {.name = name, .unit = measurement.unit, .noise = measurement.noise};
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
  const plant_keys::Heading heading_;
  std::vector<plant_keys::State> states_;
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
  return as_equations(*model)->with_errors(std::move(info.errors));
}

ModelPtr with_outputs(const Model& equations, const Value& outputs) {
  return parse_plant(equations.definition().set("outputs", outputs));
}

ModelPtr with_constant_states(const Model& equations, const Located<Names>& names) {
  const auto* plant = as_equations(equations);
  if (plant == nullptr) names.fail("only a model with equations has parameters and disturbances to estimate");
  Value file = plant->definition();
  Value parameters = file.get("parameters", Value::table()), disturbances = file.get("disturbances", Value::table());
  Value states = file["states"];
  for (const std::string& name : *names) {
    Names choices;
    for (const Value* table : {&parameters, &disturbances}) {
      for (const auto& entry : table->entries()) choices.push_back(entry.key);
    }
    position_among(name, choices, names.origin());
    Value& table = parameters.has(name) ? parameters : disturbances;
    const Value entry = table[name];
    const Value initial = entry.is_table() ? entry[parameters.has(name) ? "value" : "nominal"] : entry;
    table.erase(name);
    const bool continuous = plant->equations().timing == Timing::continuous;
    states.set(name, Value::table({{"initial", initial}, {continuous ? "rate" : "next", continuous ? "0" : name}}));
  }
  file.set("parameters", parameters).set("disturbances", disturbances).set("states", states);
  return parse_plant(file.set("outputs", names_of(equations.info().outputs)));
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
