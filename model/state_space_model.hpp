#pragma once

#include "model/model.hpp"
#include "model/network.hpp"

namespace pf {

/// An input as it was some samples ago.
struct InputTap {
  std::size_t input = 0;
  std::size_t shift = 0;

  auto operator<=>(const InputTap&) const = default;
};

/// s+ = transition(s, v) and scaled y = readout(s) or readout(s, v), where v holds the scaled values of the taps. An
/// input may have any number of them. The networks have a bypass, which is the linear part.
struct StateSpace {
  Network transition;
  Network readout;
  std::vector<InputTap> taps;
  std::vector<double> rest;  ///< s at the operating point

  [[nodiscard]] std::size_t order() const { return transition.shape.outputs; }
  /// Whether the readout sees v.
  [[nodiscard]] bool direct() const { return readout.shape.inputs > order(); }
};

/// For each input, the shift of its oldest tap.
std::vector<std::size_t> line_lengths(const std::vector<InputTap>& taps, std::size_t inputs);

/// The state is s, then for each input as many of its last values as its taps need, in physical units, newest first.
class StateSpaceModel : public Model {
 public:
  /// Fills in what `info` says of the states.
  StateSpaceModel(ModelInfo info, StateSpace system);

  [[nodiscard]] const StateSpace& system() const { return system_; }

  /// Where a tap is found: an index into x followed by u.
  [[nodiscard]] std::size_t position(const InputTap& tap) const;

  [[nodiscard]] std::unique_ptr<Evaluator> evaluator() const override;
  [[nodiscard]] std::size_t parameter_count() const override;
  [[nodiscard]] Value definition() const override;

 private:
  StateSpace system_;
};

ModelPtr read_state_space_model(ModelInfo info, const Value& definition);

}  // namespace pf
