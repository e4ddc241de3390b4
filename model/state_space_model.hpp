#pragma once

#include "model/model.hpp"
#include "model/network.hpp"

namespace pf {

/// s+ = transition(s, v) and scaled y = readout(s) or readout(s, v), where v[i] is the scaled input i of shifts[i]
/// samples ago. The networks have a bypass, which is the linear part.
struct StateSpace {
  Network transition;
  Network readout;
  std::vector<std::size_t> shifts;
  std::vector<double> rest;  ///< s at the operating point

  [[nodiscard]] std::size_t order() const { return transition.shape.outputs; }
  /// Whether the readout sees v.
  [[nodiscard]] bool direct() const { return readout.shape.inputs > order(); }
};

/// The state is s, then for each input its last shifts[i] values in physical units, newest first.
class StateSpaceModel final : public Model {
 public:
  /// Fills in what `info` says of the states.
  StateSpaceModel(ModelInfo info, StateSpace system);

  [[nodiscard]] const StateSpace& system() const { return system_; }

  [[nodiscard]] std::unique_ptr<Evaluator> evaluator() const override;
  [[nodiscard]] std::size_t parameter_count() const override;
  [[nodiscard]] Value definition() const override;

 private:
  StateSpace system_;
};

ModelPtr read_state_space_model(ModelInfo info, const Value& definition);

}  // namespace pf
