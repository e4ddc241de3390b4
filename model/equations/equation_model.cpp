#include "model/equations/equation_model.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "model/equations/equation_solver.hpp"
#include "model/equations/network_term.hpp"

namespace pf {
namespace {

/// Of the inputs, then the states.
std::vector<double> typical_sizes(const ModelInfo& info) {
  std::vector<double> sizes;
  for (const auto& input : info.inputs) {
    const double size = std::isfinite(input.max - input.min) ? input.max - input.min : std::abs(input.nominal);
    sizes.push_back(size > 0 ? size : 1);
  }
  for (const auto& state : info.states) sizes.push_back(state.scale);
  return sizes;
}

class EquationEvaluator final : public Evaluator {
 public:
  explicit EquationEvaluator(const EquationModel& model)
      : Evaluator(model.info()),
        n_(info().states.size()),
        m_(info().inputs.size()),
        solver_(model.equations(), model.tapes(), typical_sizes(info())),
        initial_(model.initial_state()),
        seed_(n_, m_ + n_),
        of_state_(n_, m_ + n_),
        of_output_(info().outputs.size(), m_ + n_) {
    solver_.set_coefficients(model.coefficients());
    for (std::size_t i = 0; i < n_; ++i) seed_(i, m_ + i) = 1;
  }

  bool step(ConstSpan x, ConstSpan u, Span next, Jacobians jacobians) override {
    std::ranges::copy(x, next.begin());
    if (!jacobians.wanted()) return solver_.step(u, next);
    std::ranges::copy(seed_.cells(), of_state_.cells().begin());
    const bool done = solver_.step(u, next, of_state_.cells());
    hand_out(of_state_, jacobians);
    return done;
  }

  void output(ConstSpan x, ConstSpan u, Span y, Jacobians jacobians) override {
    solver_.output(u, x, y, seed_.cells(), jacobians.wanted() ? of_output_.cells() : Span());
    hand_out(of_output_, jacobians);
  }

  bool settle(ConstSpan u, Span x, Span state_by_input) override {
    if (!solver_.settle(u, x, initial_, state_by_input.empty() ? Span() : of_state_.cells())) return false;
    hand_out(of_state_, {.by_input = state_by_input});
    return true;
  }

 private:
  void hand_out(const Series& rows, Jacobians jacobians) const {
    for (std::size_t i = 0; i < rows.rows(); ++i) {
      if (!jacobians.by_input.empty()) std::ranges::copy(rows.row(i).first(m_), &jacobians.by_input[i * m_]);
      if (!jacobians.by_state.empty()) std::ranges::copy(rows.row(i).subspan(m_), &jacobians.by_state[i * n_]);
    }
  }

  std::size_t n_, m_;
  EquationSolver solver_;
  std::vector<double> initial_;
  Series seed_, of_state_, of_output_;  // by the inputs, then by the states
};

/// Sets a number that the file gives either bare or as `key` of a table.
Value with_number(Value entry, std::string_view key, double number) {
  if (!entry.is_table()) return number;
  entry.set(key, number);
  return entry;
}

}  // namespace

EquationModel::EquationModel(ModelInfo info, Equations equations, std::vector<double> coefficients)
    : Model(std::move(info)),
      equations_(std::make_shared<const Equations>(std::move(equations))),
      tapes_(std::make_shared<const EquationTapes>(*equations_,
                                                   consecutive_slots(equations_->states, equations_->inputs))),
      coefficients_(std::move(coefficients)) {
  update_nominal_outputs();
}

void EquationModel::update_nominal_outputs() {
  StateFunction outputs(tapes_->outputs, equations_->states, equations_->inputs);
  outputs.set_coefficients(coefficients_);
  outputs.hold(nominal_values(info_.inputs), false);
  std::vector<double> y(info_.outputs.size());
  outputs.evaluate(initial_state().data(), y.data(), false);
  for (std::size_t i = 0; i < y.size(); ++i) info_.outputs[i].nominal = std::isfinite(y[i]) ? y[i] : 0;
}

std::unique_ptr<Evaluator> EquationModel::evaluator() const { return std::make_unique<EquationEvaluator>(*this); }

std::size_t EquationModel::parameter_count() const {
  std::size_t count = 0;
  for (const auto& parameter : equations_->parameters) count += parameter.freedom.fit ? 1 : 0;
  for (const auto& term : equations_->networks) count += term.fit ? term.shape.weight_count() : 0;
  return count;
}

ModelPtr EquationModel::with_values(const ByName<double>& values) const {
  auto copy = std::make_shared<EquationModel>(*this);
  Names names;
  std::vector<double*> places;
  for (std::size_t i = 0; i < equations_->parameters.size(); ++i) {
    names.push_back(equations_->parameters[i].name);
    places.push_back(&copy->coefficients_[i]);
  }
  for (auto* signals : {&copy->info_.states, &copy->info_.inputs}) {
    for (auto& signal : *signals) {
      names.push_back(signal.name);
      places.push_back(&signal.nominal);
    }
  }
  for (const auto& [name, value, origin] : values) {
    const auto found = std::ranges::find(names, name);
    if (found == names.end()) {
      fail_at(origin, fmt::format("'{}' is no parameter or state of {}; {}", name, info_.name, suggest(name, names)));
    }
    *places[static_cast<std::size_t>(found - names.begin())] = Value(value).set_origin(origin).finite();
  }
  copy->info_.errors.uncertainty = nullptr;  // It holds only for the values that were fitted.
  copy->update_nominal_outputs();
  return copy;
}

std::shared_ptr<const EquationModel> EquationModel::with_coefficients(std::vector<double> coefficients) const {
  auto copy = std::make_shared<EquationModel>(*this);
  copy->coefficients_ = std::move(coefficients);
  copy->update_nominal_outputs();
  return copy;
}

ModelPtr EquationModel::with_errors(ErrorModel errors) const {
  auto copy = std::make_shared<EquationModel>(*this);
  copy->info_.errors = std::move(errors);
  return copy;
}

Value EquationModel::definition() const {
  Value file = equations_->source;
  file.set("format", 1).set("name", info_.name);
  const auto rewrite = [&file](const char* section, auto&& new_entry) {
    Value table;
    std::size_t i = 0;
    for (const auto& [name, entry] : file.get(section, {}).entries()) table.set(name, new_entry(i++, entry));
    if (!table.is_null()) file.set(section, table);
  };
  rewrite("parameters", [&](auto i, const Value& entry) { return with_number(entry, "value", coefficients_[i]); });
  rewrite("inputs", [&](auto i, const Value& entry) { return with_number(entry, "nominal", info_.inputs[i].nominal); });
  rewrite("disturbances", [&](auto i, const Value& entry) {
    return with_number(entry, "nominal", info_.inputs[info_.manipulated() + i].nominal);
  });
  rewrite("states", [&](auto i, Value entry) {
    entry.set("initial", with_number(entry.get("initial", 0), "value", info_.states[i].nominal));
    return entry.set("scale", info_.states[i].scale);
  });
  rewrite("networks",
          [&](auto i, const Value& entry) { return with_weights(entry, equations_->networks[i], coefficients_); });
  return file;
}

const EquationModel* as_equations(const Model& model) { return dynamic_cast<const EquationModel*>(&model); }

Value definitions_of(const Model& model) {
  Value definitions = Value::table();
  const auto* plant = as_equations(model);
  if (plant == nullptr) return definitions;
  const auto& parameters = plant->equations().parameters;
  for (std::size_t i = 0; i < parameters.size(); ++i) definitions.set(parameters[i].name, plant->coefficients()[i]);
  for (const auto& [name, entry] : plant->equations().source.get("let", {}).entries()) {
    definitions.set(name, entry.is_table() ? entry["value"] : entry);
  }
  return definitions;
}

}  // namespace pf
