#include "model/lagged_model.hpp"

#include <algorithm>
#include <cmath>

#include "core/limits.hpp"
#include "model/delay_lines.hpp"
#include "model/jacobians.hpp"
#include "model/network_lanes.hpp"
#include "model/staged_evaluator.hpp"

namespace pf {
namespace {

/// One output's map, from and to physical units.
class MapEvaluator {
 public:
  MapEvaluator(const LaggedModel& model, std::size_t output)
      : map_(model.maps()[output]), output_(model.info().outputs[output]), gradient_(map_.regressors.size()) {
    for (const auto& regressor : map_.regressors) {
      const Signal& signal = signal_of(model.info(), regressor);
      sources_.push_back({model.position(regressor), signal.offset, 1 / signal.scale});
    }
    if (const auto* network = std::get_if<Network>(&map_.function)) {
      network_.emplace(network->shape);
      lanes_.emplace(*network);
      weights_ = network->weights;
    } else {
      polynomial_.emplace(std::get<Polynomial>(map_.function));
    }
  }

  double evaluate(ConstSpan x, ConstSpan u) {
    const Span inputs = network_ ? network_->inputs() : polynomial_->inputs();
    for (std::size_t j = 0; j < sources_.size(); ++j) {
      const auto& [position, offset, factor] = sources_[j];
      inputs[j] = ((position < x.size() ? x[position] : u[position - x.size()]) - offset) * factor;
    }
    return output_.physical(network_ ? network_->evaluate(weights_)[0] : polynomial_->evaluate());
  }

  /// Adds the gradient at the last evaluation to a row of the Jacobians.
  void add_gradient(Jacobians jacobians, std::size_t row, std::size_t states, std::size_t inputs) {
    if (network_) {
      network_->differentiate(weights_, 0, gradient_);
    } else {
      polynomial_->differentiate(gradient_);
    }
    add_row([&](std::size_t j) { return gradient_[j]; }, jacobians, row, states, inputs);
  }

  /// These are for a network only.
  void reserve(std::size_t stages) { lanes_.value().reserve(stages); }
  void keep(std::size_t stage) { lanes_.value().keep(stage, network_.value()); }
  double recall(std::size_t stage, Jacobians jacobians, std::size_t row, std::size_t states, std::size_t inputs) {
    const Lanes* gradient = lanes_.value().gradient(stage, 0);
    if (jacobians.wanted())
      add_row([&](std::size_t j) { return gradient[j].at[stage % lane_count]; }, jacobians, row, states, inputs);
    return output_.physical(lanes_.value().value(stage, 0));
  }

 private:
  template <typename Gradient>
  void add_row(const Gradient& gradient, Jacobians jacobians, std::size_t row, std::size_t states,
               std::size_t inputs) const {
    for (std::size_t j = 0; j < sources_.size(); ++j) {
      const std::size_t position = sources_[j].position;
      double& cell = position < states ? jacobians.by_state[row * states + position]
                                       : jacobians.by_input[row * inputs + position - states];
      cell += output_.scale * gradient(j) * sources_[j].factor;
    }
  }

  struct Source {
    std::size_t position;
    double offset;
    double factor;
  };

  const OutputMap& map_;
  const Signal& output_;
  std::vector<Source> sources_;
  std::vector<double> gradient_;
  std::optional<NetworkEvaluator> network_;
  std::optional<NetworkLanes> lanes_;
  ConstSpan weights_;
  std::optional<PolynomialEvaluator> polynomial_;
};

class LaggedEvaluator final : public StagedEvaluator {
 public:
  explicit LaggedEvaluator(const LaggedModel& model)
      : StagedEvaluator(model.info()),
        model_(model),
        has_lanes_(!info().is_static() && std::ranges::all_of(model.maps(), [](const OutputMap& map) {
          return std::holds_alternative<Network>(map.function);
        })) {
    maps_.reserve(model.maps().size());
    for (std::size_t output = 0; output < model.maps().size(); ++output) maps_.emplace_back(model, output);
  }

  bool step(ConstSpan x, ConstSpan u, Span next, Jacobians jacobians) override {
    return shift(x, u, next, jacobians, [&](MapEvaluator& map, std::size_t row) {
      const double y = map.evaluate(x, u);
      if (jacobians.wanted()) map.add_gradient(jacobians, row, x.size(), u.size());
      return y;
    });
  }

  void reserve(std::size_t stages) override {
    if (!has_lanes_) return;
    for (MapEvaluator& map : maps_) map.reserve(stages);
  }

  bool foresee(std::size_t stage, ConstSpan x, ConstSpan u, Span next) override {
    if (!has_lanes_) return false;
    const auto evaluate = [&](MapEvaluator& map, std::size_t /*row*/) {
      const double y = map.evaluate(x, u);
      map.keep(stage);
      return y;
    };
    if (!next.empty()) return shift(x, u, next, {}, evaluate);
    for (MapEvaluator& map : maps_) evaluate(map, 0);
    return true;
  }

  bool sweep(std::size_t /*round*/) override { return false; }

  bool step_stage(std::size_t stage, ConstSpan x, ConstSpan u, Span next, Jacobians jacobians) override {
    return shift(x, u, next, jacobians, [&](MapEvaluator& map, std::size_t row) {
      return map.recall(stage, jacobians, row, x.size(), u.size());
    });
  }

  void output(ConstSpan x, ConstSpan u, Span y, Jacobians jacobians) override {
    clear(jacobians);
    for (std::size_t i = 0; i < y.size(); ++i) {
      if (model_.maps_give_present()) {
        y[i] = maps_[i].evaluate(x, u);
        if (jacobians.wanted()) maps_[i].add_gradient(jacobians, i, x.size(), u.size());
      } else {
        y[i] = x[model_.run_starts()[i]];
        if (jacobians.wanted()) jacobians.by_state[i * x.size() + model_.run_starts()[i]] = 1;
      }
    }
  }

 private:
  /// Moves the window on. `predict` gives a map's value, and adds its gradient to a row of the Jacobians.
  template <typename Predict>
  bool shift(ConstSpan x, ConstSpan u, Span next, Jacobians jacobians, const Predict& predict) {
    const bool wanted = jacobians.wanted(), writes_copies = wanted && !jacobians.skip_copies;
    if (wanted) clear(jacobians, info().states);
    const auto& starts = model_.run_starts();
    const std::size_t outputs = maps_.size();
    bool finite = true;
    for (std::size_t run = 0; run + 1 < starts.size(); ++run) {
      const std::size_t newest = starts[run];
      if (newest == starts[run + 1]) continue;
      if (run < outputs) {
        next[newest] = predict(maps_[run], newest);
        finite = finite && std::isfinite(next[newest]);
      } else {
        next[newest] = u[run - outputs];
        if (wanted) jacobians.by_input[newest * u.size() + run - outputs] = 1;
      }
      for (std::size_t slot = newest + 1; slot < starts[run + 1]; ++slot) {
        next[slot] = x[slot - 1];
        if (writes_copies) jacobians.by_state[slot * x.size() + slot - 1] = 1;
      }
    }
    return finite;
  }

  const LaggedModel& model_;
  bool has_lanes_;
  std::vector<MapEvaluator> maps_;
};

Regressor read_regressor(const ModelInfo& info, const Value& name, const Value& lag) {
  Names names = names_of(info.inputs);
  for (const auto& output : info.outputs) names.push_back(output.name);
  const std::size_t index = name.choice(names);
  const bool is_output = index >= info.inputs.size();
  return {is_output, is_output ? index - info.inputs.size() : index, lag.count(is_output ? 1 : 0, limits::lag)};
}

}  // namespace

LaggedModel::LaggedModel(ModelInfo info, std::vector<OutputMap> maps) : Model(std::move(info)), maps_(std::move(maps)) {
  const std::size_t outputs = info_.outputs.size();
  std::vector<std::size_t> deepest(outputs + info_.inputs.size());
  bool present = false;
  for (const auto& map : maps_) {
    for (const auto& regressor : map.regressors) {
      auto& depth = deepest[regressor.signal + (regressor.is_output ? 0 : outputs)];
      depth = std::max(depth, regressor.lag);
      present = present || regressor.lag == 0;
    }
  }
  info_.window = std::ranges::max(deepest);
  info_.feedthrough = present && info_.window > 0;
  info_.states.clear();
  info_.output_states.clear();
  for (std::size_t run = 0; run < deepest.size(); ++run) {
    run_starts_.push_back(info_.states.size());
    if (info_.window == 0) continue;
    if (run < outputs) info_.output_states.push_back(info_.states.size());
    const Signal& signal = run < outputs ? info_.outputs[run] : info_.inputs[run - outputs];
    const std::size_t at_least_one = std::max<std::size_t>(deepest[run], 1);
    const std::size_t slots = run < outputs ? at_least_one : present ? deepest[run] : at_least_one - 1;
    add_past_values(info_, signal, slots);
  }
  run_starts_.push_back(info_.states.size());
}

std::size_t LaggedModel::position(const Regressor& regressor) const {
  if (regressor.is_output) return run_starts_[regressor.signal] + regressor.lag - 1;
  const std::size_t age = regressor.lag - (maps_give_present() ? 0 : 1);
  return age == 0 ? run_starts_.back() + regressor.signal : run_starts_[maps_.size() + regressor.signal] + age - 1;
}

std::unique_ptr<Evaluator> LaggedModel::evaluator() const { return std::make_unique<LaggedEvaluator>(*this); }

std::size_t LaggedModel::parameter_count() const {
  std::size_t count = 0;
  for (const auto& map : maps_) {
    const auto* network = std::get_if<Network>(&map.function);
    count += network != nullptr ? network->weights.size() : std::get<Polynomial>(map.function).coefficients.size();
  }
  return count;
}

Value LaggedModel::definition() const {
  Value maps;
  for (const auto& map : maps_) {
    Value regressors = Value::List();
    for (const auto& regressor : map.regressors) {
      regressors.push_back(Value::table({{"signal", signal_of(info_, regressor).name}, {"lag", regressor.lag}}));
    }
    const auto* network = std::get_if<Network>(&map.function);
    maps.push_back(Value::table({{"regressors", regressors},
                                 {network != nullptr ? "network" : "polynomial",
                                  std::visit([](const auto& function) { return to_value(function); }, map.function)}}));
  }
  return Value::table({{"maps", maps}});
}

const Signal& signal_of(const ModelInfo& info, const Regressor& regressor) {
  return (regressor.is_output ? info.outputs : info.inputs)[regressor.signal];
}

std::vector<Regressor> read_regressors(const ModelInfo& info, const Value& lags_by_name) {
  std::vector<Regressor> regressors;
  for (const auto& [name, lags] : lags_by_name.entries()) {
    for (const auto& lag : lags.list())
      regressors.push_back(read_regressor(info, Value(name).set_origin(lags.origin()), lag));
  }
  return regressors;
}

ModelPtr read_lagged_model(ModelInfo info, const Value& definition) {
  std::vector<OutputMap> maps;
  for (const auto& stored : definition["maps"].list()) {
    OutputMap& map = maps.emplace_back();
    for (const auto& regressor : stored["regressors"].list()) {
      map.regressors.push_back(read_regressor(info, regressor["signal"], regressor["lag"]));
    }
    bool fits = false;
    if (const auto* polynomial = stored.find("polynomial")) {
      fits = map.function.emplace<Polynomial>(read_polynomial(*polynomial)).centre.size() == map.regressors.size();
    } else {
      const auto& shape = map.function.emplace<Network>(read_network(stored["network"])).shape;
      fits = shape.inputs == map.regressors.size() && shape.outputs == 1;
    }
    if (!fits) stored.fail("expected one input for each regressor, and one output");
  }
  if (maps.size() != info.outputs.size()) definition["maps"].fail("expected one for each output");
  return std::make_shared<LaggedModel>(std::move(info), std::move(maps));
}

}  // namespace pf
