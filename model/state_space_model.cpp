#include "model/state_space_model.hpp"

#include <cmath>
#include <numeric>

#include "core/limits.hpp"
#include "model/delay_lines.hpp"
#include "model/jacobians.hpp"
#include "model/network_lanes.hpp"
#include "model/staged_evaluator.hpp"

namespace pf {
namespace {

class StateSpaceEvaluator final : public StagedEvaluator {
 public:
  explicit StateSpaceEvaluator(const StateSpaceModel& model)
      : StagedEvaluator(model.info()),
        system_(model.system()),
        order_(system_.order()),
        transition_(system_.transition.shape),
        readout_(system_.readout.shape),
        lanes_(system_.transition),
        gradient_(system_.transition.shape.inputs),
        lines_(line_lengths(system_.taps, info().inputs.size())) {
    for (const InputTap& tap : system_.taps) positions_.push_back(model.position(tap));
  }

  bool step(ConstSpan x, ConstSpan u, Span next, Jacobians jacobians) override {
    clear(jacobians, info().states);
    const ConstSpan s = evaluate(transition_, system_.transition, x, u);
    std::ranges::copy(s, next.begin());
    for (std::size_t i = 0; jacobians.wanted() && i < order_; ++i) {
      set_gradient(transition_, system_.transition, i, 1, jacobians);
    }
    advance_delay_lines(lines_, order_, x, u, next, jacobians);
    return std::ranges::all_of(s, [](double value) { return std::isfinite(value); });
  }

  void reserve(std::size_t stages) override { lanes_.reserve(stages); }

  bool foresee(std::size_t stage, ConstSpan x, ConstSpan u, Span next) override {
    if (next.empty()) {
      evaluate(transition_, system_.transition, x, u);
    } else if (!step(x, u, next, {})) {
      return false;
    }
    lanes_.keep(stage, transition_);
    return true;
  }

  bool sweep(std::size_t /*round*/) override { return false; }

  bool step_stage(std::size_t stage, ConstSpan x, ConstSpan u, Span next, Jacobians jacobians) override {
    clear(jacobians, info().states);
    for (std::size_t i = 0; i < order_; ++i) {
      next[i] = lanes_.value(stage, i);
      if (!jacobians.wanted()) continue;
      const Lanes* gradient = lanes_.gradient(stage, i);
      for (std::size_t j = 0; j < gradient_.size(); ++j) gradient_[j] = gradient[j].at[stage % lane_count];
      hand_out(system_.transition, i, 1, jacobians);
    }
    advance_delay_lines(lines_, order_, x, u, next, jacobians);
    return std::ranges::all_of(next.first(order_), [](double value) { return std::isfinite(value); });
  }

  void output(ConstSpan x, ConstSpan u, Span y, Jacobians jacobians) override {
    clear(jacobians);
    const ConstSpan scaled = evaluate(readout_, system_.readout, x, u);
    for (std::size_t i = 0; i < y.size(); ++i) {
      y[i] = info().outputs[i].physical(scaled[i]);
      if (jacobians.wanted()) set_gradient(readout_, system_.readout, i, info().outputs[i].scale, jacobians);
    }
  }

 private:
  ConstSpan evaluate(NetworkEvaluator& evaluator, const Network& network, ConstSpan x, ConstSpan u) const {
    const Span inputs = evaluator.inputs();
    std::copy_n(x.begin(), order_, inputs.begin());
    for (std::size_t i = 0; order_ + i < inputs.size(); ++i) {
      const auto [input, shift] = system_.taps[i];
      inputs[order_ + i] = info().inputs[input].scaled(shift == 0 ? u[input] : x[positions_[i]]);
    }
    return evaluator.evaluate(network.weights);
  }

  void set_gradient(NetworkEvaluator& evaluator, const Network& network, std::size_t row, double factor,
                    Jacobians jacobians) {
    evaluator.differentiate(network.weights, row, gradient_);
    hand_out(network, row, factor, jacobians);
  }

  /// Puts `gradient_` in a row of the Jacobians.
  void hand_out(const Network& network, std::size_t row, double factor, Jacobians jacobians) const {
    const Span by_state = jacobians.by_state.subspan(row * info().states.size());
    const Span by_input = jacobians.by_input.subspan(row * info().inputs.size());
    for (std::size_t j = 0; j < order_; ++j) by_state[j] = factor * gradient_[j];
    for (std::size_t i = 0; order_ + i < network.shape.inputs; ++i) {
      const auto [input, shift] = system_.taps[i];
      (shift == 0 ? by_input[input] : by_state[positions_[i]]) +=
          factor * gradient_[order_ + i] / info().inputs[input].scale;
    }
  }

  const StateSpace& system_;
  std::size_t order_;
  NetworkEvaluator transition_, readout_;
  NetworkLanes lanes_;  // of the transition
  std::vector<double> gradient_;
  std::vector<std::size_t> lines_, positions_;
};

/// Whether any weight of a network leads from one of its inputs.
bool sees(const Network& network, std::size_t input) {
  const auto layers = network.shape.layers();
  const auto leads_from = [&](const NetworkShape::Layer& layer) {
    for (std::size_t node = 0; node < layer.nodes; ++node) {
      if (network.weights[layer.weight(node, layer.fan_in - network.shape.inputs + input)] != 0) return true;
    }
    return false;
  };
  return leads_from(layers.front()) || (network.shape.has_bypass() && leads_from(layers.back()));
}

}  // namespace

std::vector<std::size_t> line_lengths(const std::vector<InputTap>& taps, std::size_t inputs) {
  std::vector<std::size_t> lengths(inputs);
  for (const auto& [input, shift] : taps) lengths[input] = std::max(lengths[input], shift);
  return lengths;
}

StateSpaceModel::StateSpaceModel(ModelInfo info, StateSpace system)
    : Model(std::move(info)), system_(std::move(system)) {
  info_.states.clear();

  // Training leaves the states whitened.
  for (const double rest : system_.rest) info_.states.push_back({.nominal = rest, .min = -3, .max = 3});
  add_delay_lines(info_, line_lengths(system_.taps, info_.inputs.size()), false);
  for (std::size_t i = 0; system_.direct() && i < system_.taps.size(); ++i) {
    const auto [input, shift] = system_.taps[i];
    if (shift == 0 && input < info_.manipulated() && sees(system_.readout, system_.order() + i))
      info_.feedthrough = true;
  }
}

std::size_t StateSpaceModel::position(const InputTap& tap) const {
  if (tap.shift == 0) return info_.states.size() + tap.input;
  const auto lengths = line_lengths(system_.taps, info_.inputs.size());
  return system_.order() + std::reduce(lengths.data(), lengths.data() + tap.input) + tap.shift - 1;
}

std::unique_ptr<Evaluator> StateSpaceModel::evaluator() const { return std::make_unique<StateSpaceEvaluator>(*this); }

std::size_t StateSpaceModel::parameter_count() const {
  // A weight of exactly 0 is part of the structure, as between the separate responses of a regularised model.
  const auto fitted = [](const Network& network) {
    return network.weights.size() - static_cast<std::size_t>(std::ranges::count(network.weights, 0.0));
  };
  return fitted(system_.transition) + fitted(system_.readout);
}

Value StateSpaceModel::definition() const {
  Value::List inputs, shifts;
  for (const auto& [input, shift] : system_.taps) {
    inputs.emplace_back(input);
    shifts.emplace_back(shift);
  }
  return Value::table({{"shifts", shifts},
                       {"shifted_inputs", inputs},
                       {"rest", system_.rest},
                       {"transition", to_value(system_.transition)},
                       {"readout", to_value(system_.readout)}});
}

ModelPtr read_state_space_model(ModelInfo info, const Value& definition) {
  StateSpace system{.transition = read_network(definition["transition"]),
                    .readout = read_network(definition["readout"]),
                    .rest = definition["rest"].finite_numbers()};
  // Without `shifted_inputs`, as in version 1, each input has one tap.
  const auto inputs = definition.get("shifted_inputs", Value::List()).list();
  for (const auto& shift : definition["shifts"].list()) {
    const std::size_t i = system.taps.size();
    system.taps.push_back({i < inputs.size() ? inputs[i].count() : i, shift.count(0, limits::lag)});
  }
  const auto unknown = [&](const InputTap& tap) { return tap.input >= info.inputs.size(); };
  const std::size_t taps = definition.has("shifted_inputs") ? inputs.size() : info.inputs.size();
  const std::size_t all = system.order() + taps;
  if (system.taps.size() != taps || std::ranges::any_of(system.taps, unknown) || system.rest.size() != system.order() ||
      system.transition.shape.inputs != all ||
      system.readout.shape.inputs != (system.direct() ? all : system.order()) ||
      system.readout.shape.outputs != info.outputs.size()) {
    definition.fail("the sizes of the networks do not agree with the model's signals");
  }
  return std::make_shared<StateSpaceModel>(std::move(info), std::move(system));
}

}  // namespace pf
