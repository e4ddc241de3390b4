#include "model/equations/equation_model.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "model/equations/equation_solver.hpp"
#include "model/equations/network_term.hpp"
#include "model/equations/parser.hpp"
#include "model/equations/plant_file.hpp"
#include "model/equations/staged_equations.hpp"

namespace pf {
namespace {

/// The states that a sample computes with. The others only move along their delay lines.
std::vector<std::size_t> states_read(const EquationModel& model) {
  const Equations& equations = model.equations();
  std::set<std::size_t> read;
  for (std::size_t i = 0; i < equations.states; ++i) read.insert(i);
  if (const auto tapped = equations.sampled ? equations.sampled->tapped_states(model.coefficients()) : std::nullopt)
    read.insert(tapped->begin(), tapped->end());
  return {read.begin(), read.end()};
}

/// Of the inputs, then of these states.
std::vector<double> typical_sizes(const ModelInfo& info, const std::vector<std::size_t>& states) {
  std::vector<double> sizes;
  std::ranges::transform(info.inputs, std::back_inserter(sizes), typical_size);
  for (const std::size_t state : states) sizes.push_back(info.states[state].scale);
  return sizes;
}

class EquationEvaluator final : public Evaluator {
 public:
  EquationEvaluator(const EquationModel& model, double tolerance)
      : Evaluator(model.info()),
        n_(info().states.size()),
        m_(info().inputs.size()),
        read_(states_read(model)),
        solver_(model.equations(), model.tapes(), typical_sizes(info(), read_)),
        initial_(model.initial_state()),
        seed_(n_, m_ + read_.size()),
        of_state_(n_, seed_.width()),
        of_output_(info().outputs.size(), seed_.width()) {
    solver_.set_coefficients(model.coefficients());
    solver_.method().tolerance = tolerance;
    for (std::size_t i = 0; i < read_.size(); ++i) seed_(read_[i], m_ + i) = 1;
  }

  bool step(ConstSpan x, ConstSpan u, Span next, Jacobians jacobians) override {
    std::ranges::copy(x, next.begin());
    if (!jacobians.wanted()) return solver_.step(u, next);
    std::ranges::copy(seed_.cells(), of_state_.cells().begin());
    const bool done = solver_.step(u, next, of_state_.cells());
    for (std::size_t i = 0; i < n_; ++i) {
      const auto source = info().states[i].copied_from;
      if (source && jacobians.skip_copies) continue;
      if (source) std::ranges::fill(of_state_.row(i), 0.0);
      hand_out(of_state_, i, jacobians);
      if (source) jacobians.by_state[i * n_ + *source] = 1;
    }
    return done;
  }

  void output(ConstSpan x, ConstSpan u, Span y, Jacobians jacobians) override {
    solver_.output(u, x, y, seed_.cells(), jacobians.wanted() ? of_output_.cells() : Span());
    for (std::size_t i = 0; jacobians.wanted() && i < y.size(); ++i) hand_out(of_output_, i, jacobians);
  }

  bool settle(ConstSpan u, Span x, Span state_by_input) override {
    if (!solver_.settle(u, x, initial_, state_by_input.empty() ? Span() : of_state_.cells())) return false;
    for (std::size_t i = 0; i < n_; ++i) hand_out(of_state_, i, {.by_input = state_by_input});
    return true;
  }

 private:
  void hand_out(const Series& rows, std::size_t i, Jacobians jacobians) const {
    if (!jacobians.by_input.empty()) std::ranges::copy(rows.row(i).first(m_), &jacobians.by_input[i * m_]);
    if (jacobians.by_state.empty()) return;
    const Span row = jacobians.by_state.subspan(i * n_, n_);
    if (read_.size() < n_) std::ranges::fill(row, 0.0);
    for (std::size_t j = 0; j < read_.size(); ++j) row[read_[j]] = rows(i, m_ + j);
  }

  std::size_t n_, m_;
  std::vector<std::size_t> read_;
  EquationSolver solver_;
  std::vector<double> initial_;
  Series seed_, of_state_, of_output_;  // by the inputs, then by the states that are read
};

/// A solver with the model's coefficients, and no derivatives.
class PlainSolver : public EquationSolver {
 public:
  explicit PlainSolver(const EquationModel& model) : EquationSolver(model.equations(), model.tapes(), {}) {
    set_coefficients(model.coefficients());
  }
};

/// Moves the states of transfer functions to where they rest under the other states and u. Each pass reaches one
/// function further along a series. They stay at 0 when functions in a loop never agree.
void rest_transfer_functions(const EquationModel& model, ConstSpan u, Span x) {
  const Equations& equations = model.equations();
  if (equations.transfer_rests.empty()) return;
  const Span hidden = x.subspan(equations.declared_states, equations.transfer_rests.size());
  const StateTape tape(equations, equations.transfer_rests, {});
  StateFunction rests(tape);
  rests.set_coefficients(model.coefficients());
  rests.hold(u, false);
  std::ranges::fill(hidden, 0.0);
  std::vector<double> next(hidden.size());
  for (std::size_t pass = 0; pass <= hidden.size() && rests.evaluate(x.data(), next.data(), false); ++pass) {
    if (std::ranges::equal(next, hidden)) return;
    std::ranges::copy(next, hidden.begin());
  }
  std::ranges::fill(hidden, 0.0);
}

/// Whether a file uses what format 1 lacks.
bool needs_format_2(const Equations& equations) {
  const Value& file = equations.source;
  return equations.sampled || !equations.built_in.empty() || file.has("transfer") || file.has("implicit");
}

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
  update_start();
}

void EquationModel::update_start() {
  PlainSolver solver(*this);
  const auto u = nominal_values(info_.inputs);
  auto x = initial_state();
  rest_transfer_functions(*this, u, x);
  solver.fill_lines(u, x);
  for (std::size_t i = equations_->declared_states; i < x.size(); ++i) info_.states[i].nominal = x[i];
  std::vector<double> y(info_.outputs.size());
  solver.output(u, x, y);
  for (std::size_t i = 0; i < y.size(); ++i) info_.outputs[i].nominal = std::isfinite(y[i]) ? y[i] : 0;
}

std::shared_ptr<const EquationModel> EquationModel::finished(std::shared_ptr<EquationModel> copy) const {
  const auto changed = [&](std::size_t i) { return copy->coefficients_[i] != coefficients_[i]; };
  bool reshaped = std::ranges::any_of(equations_->built_in, changed);
  // A lag that becomes 0 lowers the order of its transfer function.
  for (std::size_t i = 0; equations_->source.has("transfer") && i < equations_->parameters.size(); ++i)
    reshaped |= changed(i) && copy->coefficients_[i] == 0 && !equations_->parameters[i].freedom.fit;
  if (reshaped) {
    copy = std::make_shared<EquationModel>(*as_equations(*parse_plant(copy->definition())));
    copy->info_.errors = info_.errors;
  }
  copy->update_start();
  return copy;
}

std::unique_ptr<Evaluator> EquationModel::evaluator() const {
  return std::make_unique<EquationEvaluator>(*this, equations_->integration.tolerance);
}

std::unique_ptr<Evaluator> EquationModel::horizon_evaluator(double least_tolerance) const {
  const double tolerance = std::max(equations_->integration.tolerance, least_tolerance);
  return with_stages(*this, tolerance, std::make_unique<EquationEvaluator>(*this, tolerance));
}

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
      if (signal.name.empty()) continue;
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
  ErrorModel errors = info_.errors;
  errors.uncertainty = nullptr;  // It holds only for the values that were fitted.
  return finished(std::move(copy))->with_errors(std::move(errors));
}

std::shared_ptr<const EquationModel> EquationModel::with_coefficients(std::vector<double> coefficients) const {
  auto copy = std::make_shared<EquationModel>(*this);
  copy->coefficients_ = std::move(coefficients);
  return finished(std::move(copy));
}

ModelPtr EquationModel::with_errors(ErrorModel errors) const {
  auto copy = std::make_shared<EquationModel>(*this);
  copy->info_.errors = std::move(errors);
  return copy;
}

Value EquationModel::definition() const {
  Value file = equations_->source;
  file.set("format", needs_format_2(*equations_) ? 2 : 1).set("name", info_.name);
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
  // Another start does not move the point that a transfer function deviates from.
  rewrite("transfer", [&](auto, Value entry) {
    Value about = entry.get("about", {});
    for (std::size_t i = 0; i < equations_->written_start.size(); ++i) {
      const std::size_t states = equations_->declared_states;
      const Signal& signal = i < states ? info_.states[i] : info_.inputs[i - states];
      if (signal.nominal != equations_->written_start[i] && !about.has(signal.name))
        about.set(signal.name, equations_->written_start[i]);
    }
    return about.is_null() ? entry : entry.set("about", about);
  });
  rewrite("networks",
          [&](auto i, const Value& entry) { return with_weights(entry, equations_->networks[i], coefficients_); });
  return file;
}

const EquationModel* as_equations(const Model& model) { return dynamic_cast<const EquationModel*>(&model); }

std::string built_in_problem(const std::string& name) {
  return name + " sets how many states the model has, as a dead time does; fit it with `train --equations`";
}

double typical_size(const Signal& input) {
  const double size = std::isfinite(input.max - input.min) ? input.max - input.min : std::abs(input.nominal);
  return size > 0 ? size : 1;
}

void restart_dead_times(const Model& model, ConstSpan u, Span x) {
  const auto* plant = as_equations(model);
  if (plant != nullptr && !plant->equations().lines().empty()) PlainSolver(*plant).fill_lines(u, x);
}

std::vector<double> carried_state(const Model& from, ConstSpan x, const Model& to, ConstSpan u) {
  const auto *before = as_equations(from), *after = as_equations(to);
  if (before == nullptr || after == nullptr || &before->equations() == &after->equations()) return {x.begin(), x.end()};
  const Equations &old = before->equations(), &now = after->equations();
  std::vector<double> state = to.initial_state();
  for (std::size_t i = 0; i < now.states; ++i) {
    const auto found = std::ranges::find(old.state_names, now.state_names[i]);
    if (found != old.state_names.end()) state[i] = x[static_cast<std::size_t>(found - old.state_names.begin())];
  }
  restart_dead_times(to, u, state);
  for (const DelayLine& line : now.lines()) {
    const auto earlier = std::ranges::find_if(old.lines(), [&](const DelayLine& other) {
      return other.name == line.name && (other.order > 1) == (line.order > 1);
    });
    // What is older than the earlier line stored is taken to be its oldest value.
    for (std::size_t i = 0; earlier != old.lines().end() && i < line.size(); ++i) {
      const std::size_t sample = earlier->first + std::min(i / line.width, earlier->samples - 1) * earlier->width;
      const bool alike = earlier->width == line.width && earlier->order == line.order;
      state[line.first + i] = alike ? x[sample + i % line.width] : i % line.order == 0 ? x[sample] : 0;
    }
  }
  return state;
}

std::string failure_at(const Model& model, ConstSpan x, ConstSpan u) {
  const auto* plant = as_equations(model);
  if (plant == nullptr || plant->equations().implicit.empty()) return "";
  PlainSolver solver(*plant);
  std::vector<double> next(x.begin(), x.end()), y(model.info().outputs.size());
  if (solver.output(u, x, y) && solver.step(u, next)) return "";
  const std::string failure = solver.take_failure();
  return failure.empty() ? "" : "; " + failure;
}

Value definitions_of(const Model& model) {
  Value definitions = Value::table();
  const auto* plant = as_equations(model);
  if (plant == nullptr) return definitions;
  const auto& parameters = plant->equations().parameters;
  for (std::size_t i = 0; i < parameters.size(); ++i) definitions.set(parameters[i].name, plant->coefficients()[i]);
  for (const auto& [name, entry] : plant->equations().source.get("let", {}).entries()) {
    const Value& expression = entry.is_table() ? entry["value"] : entry;
    if (!has_delay(expression)) definitions.set(name, expression);
  }
  return definitions;
}

}  // namespace pf
