#include "model/state_space_model.hpp"

#include <cmath>

#include "core/limits.hpp"
#include "model/delay_lines.hpp"
#include "model/jacobians.hpp"

namespace pf {
namespace {

class StateSpaceEvaluator final : public Evaluator {
 public:
  explicit StateSpaceEvaluator(const StateSpaceModel& model)
      : Evaluator(model.info()),
        system_(model.system()),
        order_(system_.order()),
        transition_(system_.transition.shape),
        readout_(system_.readout.shape),
        gradient_(system_.transition.shape.inputs),
        oldest_(oldest_states(system_.shifts, order_)) {}

  bool step(ConstSpan x, ConstSpan u, Span next, Jacobians jacobians) override {
    clear(jacobians);
    const ConstSpan s = evaluate(transition_, system_.transition, x, u);
    std::ranges::copy(s, next.begin());
    for (std::size_t i = 0; jacobians.wanted() && i < order_; ++i) {
      set_gradient(transition_, system_.transition, i, 1, jacobians);
    }
    advance_delay_lines(system_.shifts, order_, x, u, next, jacobians);
    return std::ranges::all_of(s, [](double value) { return std::isfinite(value); });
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
      inputs[order_ + i] = info().inputs[i].scaled(system_.shifts[i] == 0 ? u[i] : x[oldest_[i]]);
    }
    return evaluator.evaluate(network.weights);
  }

  void set_gradient(NetworkEvaluator& evaluator, const Network& network, std::size_t row, double factor,
                    Jacobians jacobians) {
    evaluator.differentiate(network.weights, row, gradient_);
    const Span by_state = jacobians.by_state.subspan(row * info().states.size());
    const Span by_input = jacobians.by_input.subspan(row * info().inputs.size());
    for (std::size_t j = 0; j < order_; ++j) by_state[j] = factor * gradient_[j];
    for (std::size_t i = 0; order_ + i < network.shape.inputs; ++i) {
      (system_.shifts[i] == 0 ? by_input[i] : by_state[oldest_[i]]) =
          factor * gradient_[order_ + i] / info().inputs[i].scale;
    }
  }

  const StateSpace& system_;
  std::size_t order_;
  NetworkEvaluator transition_, readout_;
  std::vector<double> gradient_;
  std::vector<std::size_t> oldest_;
};

}  // namespace

StateSpaceModel::StateSpaceModel(ModelInfo info, StateSpace system)
    : Model(std::move(info)), system_(std::move(system)) {
  info_.states.clear();

  // Training leaves the states whitened.
  for (const double rest : system_.rest) info_.states.push_back({.nominal = rest, .min = -3, .max = 3});
  add_delay_lines(info_, system_.shifts, system_.direct());
}

std::unique_ptr<Evaluator> StateSpaceModel::evaluator() const { return std::make_unique<StateSpaceEvaluator>(*this); }

std::size_t StateSpaceModel::parameter_count() const {
  return system_.transition.weights.size() + system_.readout.weights.size();
}

Value StateSpaceModel::definition() const {
  return Value::table({{"shifts", Value::List(system_.shifts.begin(), system_.shifts.end())},
                       {"rest", system_.rest},
                       {"transition", to_value(system_.transition)},
                       {"readout", to_value(system_.readout)}});
}

ModelPtr read_state_space_model(ModelInfo info, const Value& definition) {
  StateSpace system{.transition = read_network(definition["transition"]),
                    .readout = read_network(definition["readout"]),
                    .rest = definition["rest"].finite_numbers()};
  for (const auto& shift : definition["shifts"].list()) system.shifts.push_back(shift.count(0, limits::lag));
  const std::size_t all = system.order() + info.inputs.size();
  if (system.shifts.size() != info.inputs.size() || system.rest.size() != system.order() ||
      system.transition.shape.inputs != all ||
      system.readout.shape.inputs != (system.direct() ? all : system.order()) ||
      system.readout.shape.outputs != info.outputs.size()) {
    definition.fail("the sizes of the networks do not agree with the model's signals");
  }
  return std::make_shared<StateSpaceModel>(std::move(info), std::move(system));
}

}  // namespace pf
