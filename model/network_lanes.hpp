#pragma once

#include <optional>

#include "model/lanes.hpp"
#include "model/network.hpp"

namespace pf {

/// Keeps a network's evaluations at numbered stages, and differentiates them together, a stage in each lane.
class NetworkLanes {
 public:
  /// The network has to outlive this.
  explicit NetworkLanes(const Network& network);

  /// Most evaluators never keep a stage, so the memory waits for this or for `keep`.
  void reserve(std::size_t stages);
  /// The evaluator's last evaluation becomes that of a stage.
  void keep(std::size_t stage, const NetworkEvaluator& evaluator);

  [[nodiscard]] double value(std::size_t stage, std::size_t output) const {
    return kept_[(stage / lane_count + 1) * nodes_ - outputs_ + output].at[stage % lane_count];
  }

  /// By each of the network's inputs, in the lane `stage % lane_count`. Neighbouring stages share the work.
  const Lanes* gradient(std::size_t stage, std::size_t output) {
    if (differentiated_ != stage / lane_count) differentiate(stage / lane_count);
    return &gradients_[output * network_.shape.inputs];
  }

 private:
  void differentiate(std::size_t block);
  void pull(const NetworkShape::Layer& layer, const Lanes* deltas, Lanes* by_source) const;

  const Network& network_;
  std::vector<NetworkShape::Layer> layers_;
  std::size_t outputs_, nodes_;  // the nodes are the hidden ones and then the outputs
  std::vector<Lanes> kept_;      // the nodes' values, for each block of stages
  std::vector<Lanes> slopes_, deltas_, gradients_;
  std::optional<std::size_t> differentiated_;  // the block that `gradients_` belong to
};

}  // namespace pf
