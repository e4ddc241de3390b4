// A recurrence's values along one segment. Highway includes this once for each instruction set.
#if defined(PLANTFIT_LONE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PLANTFIT_LONE_INL
#undef PLANTFIT_LONE_INL
#else
#define PLANTFIT_LONE_INL
#endif

#include <cmath>

#include "train/kernels/forward-inl.h"

HWY_BEFORE_NAMESPACE();
namespace pf::kernels::HWY_NAMESPACE {

/// With no other segment to fill the lanes, they hold the nodes of a layer.
class LoneRun {
 public:
  LoneRun(const Recurrence& recurrence, const double* weights, const Arena& arena)
      : recurrence_(recurrence), state_(arena.take(recurrence.states() + recurrence.taps.size())) {
    std::vector<const double*> results;
    for (const auto& block : recurrence.blocks) {
      std::vector<const double*> inputs;
      for (const std::size_t source : block.sources) inputs.push_back(state_ + source);
      std::vector<const double*> seen = inputs;
      const auto layers = block.shape.layers();
      for (const auto& layer : layers) {
        const bool hidden = &layer != &layers.back();
        if (!hidden && block.shape.has_bypass()) seen.insert(seen.end(), inputs.begin(), inputs.end());
        seen = add_layer(layer, weights, seen, !hidden ? 0 : block.shape.activation == Activation::tanh ? 2 : 1, arena);
      }
      results.insert(results.end(), seen.begin(), seen.end());
      weights += layers.back().weight(layers.back().nodes, 0);
    }
    for (const std::size_t from : recurrence.next)
      successors_.push_back(from < results.size() ? results[from] : state_ + (from - results.size()));
    for (const std::size_t output : recurrence.outputs) outputs_.push_back(results[output]);
  }

  double run(const Piece& piece) {
    const std::size_t n = recurrence_.states();
    const bool keeps = !recurrence_.errors.empty();
    double sse = 0;
    std::copy_n(piece.state, n, state_);
    for (std::size_t k = piece.first_row; k < piece.first_row + piece.rows; ++k) {
      double* cell = state_ + n;
      for (const double* tap : recurrence_.taps) *cell++ = tap[k];
      for (const Group& group : groups_) compute(group);
      for (std::size_t i = 0; i < outputs_.size(); ++i) {
        const double target = recurrence_.targets[i][k];
        const double error = *outputs_[i] - target;
        if (!std::isnan(target)) sse += error * error;
        if (keeps) recurrence_.errors[i][k] = error;
      }
      // Oldest first, so that a lag window shifts in place.
      for (std::size_t i = n; i-- > 0;) state_[i] = *successors_[i];
    }
    if (piece.end_state != nullptr) std::copy_n(state_, n, piece.end_state);
    return sse;
  }

 private:
  /// As many nodes of a layer as a vector holds.
  struct Group {
    std::vector<const double*> sources;  ///< the last is ready first
    double* weights;                     ///< a vector for each source, then the biases
    double* values;
    double gain;  ///< as in `activated`; 0 for linear nodes
  };

  /// Returns where the nodes' values will be.
  std::vector<const double*> add_layer(const NetworkShape::Layer& layer, const double* weights,
                                       const std::vector<const double*>& sources, double gain, const Arena& arena) {
    std::vector<const double*> values;
    for (std::size_t node = 0; node < layer.nodes; ++node) {
      const std::size_t lane = node % lanes;
      if (lane == 0) groups_.push_back({sources, arena.take((layer.fan_in + 1) * lanes), arena.take(lanes), gain});
      for (std::size_t j = 0; j <= layer.fan_in; ++j)
        groups_.back().weights[j * lanes + lane] = weights[layer.weight(node, j)];
      values.push_back(groups_.back().values + lane);
    }
    return values;
  }

  static HWY_INLINE void compute(const Group& group) {
    const double* const* sources = group.sources.data();
    const double* weights = group.weights;
    const auto add = [&](std::size_t j, Vec sum) HWY_ATTR {
      return hn::MulAdd(hn::Set(wide, *sources[j]), hn::Load(wide, weights + j * lanes), sum);
    };
    // Two sums halve the chain of additions that the next step waits for.
    std::size_t left = group.sources.size();
    auto even = hn::Load(wide, weights + left * lanes);
    auto odd = left % 2 == 0 ? hn::Zero(wide) : add(--left, hn::Zero(wide));
    for (; left > 0; left -= 2) {
      even = add(left - 1, even);
      odd = add(left - 2, odd);
    }
    hn::Store(group.gain == 0 ? even + odd : activated(even + odd, group.gain), wide, group.values);
  }

  const Recurrence& recurrence_;
  double* state_;  // followed by the taps
  std::vector<Group> groups_;
  std::vector<const double*> successors_, outputs_;
};

}  // namespace pf::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
