#include "control/economic/stages.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "model/equations/equation_model.hpp"

namespace pf {

bool averages_profit(const LoopSetup& setup) {
  const auto* plant = as_equations(*setup.context.plant);
  return !setup.options.problem.profit.is_null() && (plant == nullptr || plant->equations().in_continuous_time);
}

EconomicStages::EconomicStages(const LoopSetup& setup, const Design& design, pf_controller& runtime)
    : runtime_(runtime),
      model_(runtime.mpc.prediction.model),
      states_(design.info().states.size()),
      inputs_(design.inputs()),
      width_(design.input_places.size()),
      outputs_(design.outputs()),
      batch_end_(setup.batch_end),
      sample_time_(setup.sample_time),
      preview_(setup.options.tracking.preview),
      averages_(averages_profit(setup)) {
  for (std::size_t i = 0; i < states_; ++i) {
    if (const auto source = design.info().states[i].copied_from) {
      copies_.push_back({i, *source});
    } else {
      computed_states_.push_back(i);
    }
  }
  name_variables(setup, design);
  profit_ = compile_profit(setup.options.problem.profit, setup);
  end_profit_ = compile_profit(setup.options.batch.end_profit, setup);
  keep_limits(setup, design);
  open(0, {});
}

/// The model's own parameters and [let] values hide the plant's.
void EconomicStages::name_variables(const LoopSetup& setup, const Design& design) {
  const ModelInfo& info = design.info();
  const Value own = definitions_of(*design.model);
  definitions_ = setup.definitions;
  for (const auto& [name, definition] : own.entries()) definitions_.set(name, definition);
  names_ = names_of(info.inputs);
  for (const Signal& output : info.outputs) names_.push_back(output.name);
  const auto is_new = [&](const std::string& name) { return !name.empty() && std::ranges::count(names_, name) == 0; };
  for (std::size_t i = 0; i < states_; ++i) {
    if (!is_new(info.states[i].name)) continue;
    named_states_.push_back(i);
    names_.push_back(info.states[i].name);
  }
  variables_.resize(names_.size());
  for (std::size_t place = 0; place < setup.inputs; ++place) {
    const std::string& name = setup.signals[place].name;
    if (!is_new(name) || own.has(name)) continue;
    other_places_.push_back(place);
    names_.push_back(name);
    variables_.push_back(setup.start_inputs[place]);
  }
  for (const std::string clock : {"k", "t"}) names_.push_back(setup.find(clock) ? "loop_" + clock : clock);
  variables_.resize(names_.size());
  gradient_.resize(names_.size());
  slopes_.resize(names_.size());
  // A signal of the plant that a learned model lacks is unknown, though the plant has a formula for it.
  for (std::size_t place = setup.inputs; place < setup.signals.size(); ++place) {
    const std::string& name = setup.signals[place].name;
    if (!own.has(name) && is_new(name) && definitions_.has(name)) definitions_.erase(name);
  }
}

/// A signal of the plant that the text needs and the model does not predict.
std::optional<std::string> EconomicStages::unknown_signal(const Value& text, const LoopSetup& setup) const {
  const SignalExpression on_plant(text, setup);
  for (std::size_t place = 0; place < setup.signals.size(); ++place) {
    const std::string& name = setup.signals[place].name;
    if (on_plant.uses(place) && std::ranges::count(names_, name) == 0 && !definitions_.has(name)) return name;
  }
  return std::nullopt;
}

std::optional<Expression> EconomicStages::compile_profit(const Value& text, const LoopSetup& setup) const {
  if (text.is_null()) return std::nullopt;
  if (const auto name = unknown_signal(text, setup))
    text.fail(fmt::format(
        "this depends on {}, which the controller's model does not predict; list it among its outputs", *name));
  return Expression(text, names_, definitions_);
}

void EconomicStages::keep_limits(const LoopSetup& setup, const Design& design) {
  const MpcOptions& options = *setup.controller().mpc;
  // Only a weight that the loop gives makes a limit soft.
  PerSignal<double> weights = options.limit_weight;
  if (!weights.named.empty() || std::ranges::count(setup.controller().tuning_keys, "limit_weight") == 0)
    weights.all.reset();
  auto limits = loop_limits(setup);
  limits.erase(limits.begin(), limits.begin() + static_cast<std::ptrdiff_t>(setup.manipulated));
  Names names;
  for (const Limit& limit : limits) names.push_back(limit.name);
  const auto weight = per_variable(weights, names, std::vector(names.size(), infinity));
  for (std::size_t i = 0; i < limits.size(); ++i) {
    KeptLimit kept{.limit = limits[i], .weight = weight[i]};
    kept.variable = static_cast<std::size_t>(std::ranges::find(names_, names[i]) - names_.begin());
    if (!kept.limit.place) {
      if (unknown_signal(kept.limit.expression, setup)) continue;
      kept.expression.emplace(kept.limit.expression, names_, definitions_);
    } else if (kept.variable == names_.size()) {
      if (!definitions_.has(names[i])) continue;
      kept.expression.emplace(definitions_[names[i]], names_, definitions_);
    } else if (kept.variable >= width_ && kept.variable < width_ + outputs_) {
      kept.output = kept.variable - width_;
      kept.weight /= std::pow(design.runtime.mpc.output_scale[*kept.output], 2);
    }
    if (kept.weight > 0) limits_.push_back(std::move(kept));
  }
}

void EconomicStages::open(std::size_t k, ConstSpan measured) {
  k_ = k;
  horizon_ = static_cast<std::size_t>(runtime_.design->mpc.horizon);
  if (batch_end_) horizon_ = std::min(horizon_, *batch_end_ - std::min(k, *batch_end_));
  double* others = variables_.data() + width_ + outputs_ + named_states_.size();
  for (std::size_t j = 0; j < other_places_.size() && !measured.empty(); ++j) {
    if (std::isfinite(measured[other_places_[j]])) others[j] = measured[other_places_[j]];
  }
}

void EconomicStages::drop_schedule(std::size_t place) {
  for (KeptLimit& kept : limits_) kept.follows_schedule = kept.follows_schedule && kept.limit.place != place;
}

Range EconomicStages::bounds(std::size_t stage, std::size_t limit) {
  KeptLimit& kept = limits_[limit];
  if (!kept.follows_schedule) return {runtime_.goals.output_min[*kept.output], runtime_.goals.output_max[*kept.output]};
  if (!kept.limit.at_end) return kept.limit.scheduled(preview_ ? k_ + stage : k_);
  const bool is_end = stage == horizon_ && (!batch_end_ || sees_batch_end());
  return is_end ? kept.limit.scheduled(k_ + stage) : Range{};
}

/// The disturbances stay as they are now.
void EconomicStages::set_inputs(ConstSpan z) {
  std::copy_n(z.data() + states_, inputs_, variables_.data());
  std::copy(runtime_.inputs + inputs_, runtime_.inputs + width_, variables_.data() + inputs_);
}

bool EconomicStages::foresee(std::size_t stage, ConstSpan z, Span next_state) {
  set_inputs(z);
  return pf_biased_foresee(&model_, static_cast<int>(stage), z.data(), variables_.data(), next_state.data()) != 0;
}

bool EconomicStages::advance(std::size_t stage, bool is_foreseen, ConstSpan z, Span next_state, Span derivatives) {
  set_inputs(z);
  const int place = is_foreseen ? static_cast<int>(stage) : PF_UNFORESEEN;
  if (pf_biased_stage(&model_, place, z.data(), variables_.data(), next_state.data(), derivatives.empty() ? 0 : 1) == 0)
    return false;
  if (derivatives.empty()) return true;
  double* row = derivatives.data();
  for (const std::size_t i : computed_states_) {
    row = std::copy_n(model_.a + i * states_, states_, row);
    row = std::copy_n(model_.b + i * width_, inputs_, row);
    if (averages_) row = std::fill_n(row, inputs_, 0);
  }
  return pf_all_finite(static_cast<int>(derivatives.size()), derivatives.data()) != 0;
}

void EconomicStages::set_time(std::size_t stage) {
  variables_[variables_.size() - 2] = static_cast<double>(k_ + stage);
  variables_.back() = static_cast<double>(k_ + stage) * sample_time_;
}

/// A share of the negative profit. With `by_inputs`, its derivatives by the inputs are added there, and the others to
/// `gradient_`.
double EconomicStages::add_profit(Expression& profit, double share, double* by_inputs) {
  const double cost = -share * profit.value(variables_, by_inputs != nullptr ? Span(slopes_) : Span());
  for (std::size_t i = 0; by_inputs != nullptr && i < slopes_.size(); ++i) {
    if (std::isfinite(slopes_[i])) (i < inputs_ ? by_inputs[i] : gradient_[i]) -= share * slopes_[i];
  }
  return cost;
}

/// The cost of set points and of inputs' targets, as in a tracking controller. Its gradient is added to `gradient_`.
double EconomicStages::add_tracking(std::size_t stage) {
  const pf_mpc_design& mpc = runtime_.design->mpc;
  double cost = 0;
  const auto add = [&](std::size_t variable, double goal, double weight, double scale) {
    if (!(weight > 0) || !std::isfinite(goal)) return;
    const double error = (variables_[variable] - goal) / scale;
    cost += weight * error * error;
    gradient_[variable] += 2 * weight * error / scale;
  };
  for (std::size_t i = 0; i < outputs_ && stage > 0; ++i)
    add(width_ + i, runtime_.goals.setpoints[(stage - 1) * outputs_ + i], mpc.output_weight[i], mpc.output_scale[i]);
  for (std::size_t j = 0; j < inputs_ && stage < horizon_; ++j)
    add(j, runtime_.goals.input_targets[j], mpc.input_weight[j], mpc.input_scale[j]);
  return cost;
}

/// Turns `gradient_` into a row of derivatives by z. An infinite slope, as of sqrt(F) at F = 0, holds at one point
/// only. It counts as none, as it does in the plant's equations.
void EconomicStages::chain(double* row) const {
  const auto slope = [&](std::size_t variable) { return std::isfinite(gradient_[variable]) ? gradient_[variable] : 0; };
  std::fill_n(row, states_, 0);
  for (std::size_t j = 0; j < inputs_; ++j) row[states_ + j] = slope(j);
  for (std::size_t i = 0; i < outputs_; ++i) {
    if (slope(width_ + i) != 0) pf_add(static_cast<int>(states_), slope(width_ + i), model_.c + i * states_, row);
  }
  for (std::size_t s = 0; s < named_states_.size(); ++s) row[named_states_[s]] += slope(width_ + outputs_ + s);
}

bool EconomicStages::assess(std::size_t stage, ConstSpan z, Span values, Span derivatives) {
  const bool differentiates = !derivatives.empty();
  set_inputs(z);
  pf_biased_output(&model_, z.data(), variables_.data(), variables_.data() + width_, differentiates ? 1 : 0);
  for (std::size_t s = 0; s < named_states_.size(); ++s) variables_[width_ + outputs_ + s] = z[named_states_[s]];
  const Span gradient = differentiates ? Span(gradient_) : Span();

  std::ranges::fill(gradient_, 0);
  std::ranges::fill(derivatives, 0);
  values[0] = 0;
  if (averages_ && stage > 0) {
    std::copy_n(z.data() + states_ + inputs_, inputs_, variables_.data());
    set_time(stage - 1);
    values[0] = add_profit(*profit_, 0.5, differentiates ? derivatives.data() + states_ + inputs_ : nullptr);
  }
  set_inputs(z);
  set_time(stage);
  const bool is_end = stage == horizon_ && (end_profit_ || sees_batch_end());
  if (auto& profit = is_end ? end_profit_ : profit_)
    values[0] += add_profit(*profit, averages_ && !is_end ? 0.5 : 1, gradient.data());
  values[0] += add_tracking(stage);
  if (differentiates) chain(derivatives.data());
  for (std::size_t i = 0; i < limits_.size(); ++i) {
    KeptLimit& kept = limits_[i];
    values[1 + i] = kept.expression ? kept.expression->value(variables_, gradient) : variables_[kept.variable];
    if (!differentiates) continue;
    if (!kept.expression) {
      std::ranges::fill(gradient_, 0);
      gradient_[kept.variable] = 1;
    }
    chain(derivatives.data() + (1 + i) * point_size());
  }
  return pf_all_finite(static_cast<int>(values.size()), values.data()) != 0 &&
         pf_all_finite(static_cast<int>(derivatives.size()), derivatives.data()) != 0;
}

}  // namespace pf
