// A recurrence's values, one step at a time in every lane. Highway includes this once for each instruction set.
#if defined(PLANTFIT_FORWARD_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PLANTFIT_FORWARD_INL
#undef PLANTFIT_FORWARD_INL
#else
#define PLANTFIT_FORWARD_INL
#endif

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include "train/kernels/recurrence.hpp"
#include "train/kernels/support.hpp"

HWY_BEFORE_NAMESPACE();
namespace pf::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// Every array here holds vectors, a lane for each piece. `Tag` may be narrow: a lone piece runs faster that way.
template <class Tag>
class Forward {
 public:
  using V = hn::Vec<Tag>;
  static constexpr Tag tag{};
  static constexpr std::size_t width = hn::MaxLanes(tag);

  struct Block {
    const Recurrence::Block* definition;
    std::vector<NetworkShape::Layer> layers;
    std::size_t first_weight;
    std::size_t first_result;
    double* values;  ///< laid out as NetworkShape says
  };

  Forward(const Recurrence& recurrence, const double* weights, std::span<const Piece> pieces, const Arena& arena)
      : recurrence_(recurrence), weights_(weights), pieces_(pieces), states_(recurrence.states()) {
    state_ = arena.take((states_ + recurrence.taps.size()) * width);
    next_ = arena.take(states_ * width);
    std::size_t first_weight = 0;
    for (const auto& definition : recurrence.blocks) {
      auto layers = definition.shape.layers();
      const auto last = layers.back();
      double* values = arena.take((last.first_value + last.nodes) * width);
      blocks_.push_back({&definition, std::move(layers), first_weight, results_.size(), values});
      for (std::size_t node = 0; node < last.nodes; ++node)
        results_.push_back(values + (last.first_value + node) * width);
      first_weight += last.weight(last.nodes, 0);
    }
    for (std::size_t lane = 0; lane < width; ++lane) {
      const Piece& piece = pieces[std::min(lane, pieces.size() - 1)];
      const std::size_t rows = lane < pieces.size() ? piece.rows : 0;
      row_[lane] = piece.first_row;
      rows_[lane] = static_cast<double>(rows);
      steps_ = std::max(steps_, rows);
      for (std::size_t i = 0; i < states_; ++i) state_[i * width + lane] = piece.state[i];
    }
    if (states_ == 0) steps_ = (steps_ + width - 1) / width;
  }

  [[nodiscard]] std::size_t steps() const { return steps_; }
  [[nodiscard]] const std::vector<Block>& blocks() const { return blocks_; }

  void evaluate() {
    for (std::size_t tap = 0; tap < recurrence_.taps.size(); ++tap) {
      hn::Store(read(recurrence_.taps[tap]), tag, state_ + (states_ + tap) * width);
    }
    for (const Block& block : blocks_) evaluate(block);
  }

  /// The model's output less the target, and the lanes in which that counts. It is zero in the others.
  HWY_INLINE V error(std::size_t output, hn::Mask<Tag>& counts) const {
    const V target = read(recurrence_.targets[output]);
    const V running =
        states_ == 0 ? hn::Iota(tag, static_cast<double>(step_ * width)) : hn::Set(tag, static_cast<double>(step_));
    counts =
        hn::AndNot(hn::IsNaN(target), hn::Lt(running, states_ == 0 ? hn::Set(tag, rows_[0]) : hn::LoadU(tag, rows_)));
    return hn::IfThenElseZero(counts, hn::Load(tag, results_[recurrence_.outputs[output]]) - target);
  }

  /// Whether the last step was the lane's last.
  [[nodiscard]] bool just_ended(std::size_t lane) const { return states_ > 0 && pieces_[lane].rows == step_; }

  void advance() {
    ++step_;
    if (states_ == 0) {
      row_[0] += width;
      return;
    }
    for (std::size_t i = 0; i < states_; ++i) {
      const std::size_t from = recurrence_.next[i];
      hn::Store(hn::Load(tag, from < results_.size() ? results_[from] : state_ + (from - results_.size()) * width), tag,
                next_ + i * width);
    }
    for (std::size_t i = 0; i < states_; ++i) hn::Store(hn::Load(tag, next_ + i * width), tag, state_ + i * width);
    for (std::size_t lane = 0; lane < pieces_.size(); ++lane) {
      if (step_ < pieces_[lane].rows) ++row_[lane];
      if (!just_ended(lane) || pieces_[lane].end_state == nullptr) continue;
      for (std::size_t i = 0; i < states_; ++i) pieces_[lane].end_state[i] = state_[i * width + lane];
    }
  }

 private:
  HWY_INLINE V read(const double* column) const {
    if (states_ == 0) return hn::LoadU(tag, column + row_[0]);
    return hn::GatherIndex(tag, column, hn::LoadU(hn::RebindToSigned<Tag>(), row_));
  }

  HWY_INLINE void evaluate(const Block& block) {
    const NetworkShape& shape = block.definition->shape;
    const auto& last = block.layers.back();
    for (std::size_t j = 0; j < shape.inputs; ++j) {
      const V input = hn::Load(tag, state_ + block.definition->sources[j] * width);
      hn::Store(input, tag, block.values + j * width);
      if (shape.has_bypass()) hn::Store(input, tag, block.values + (last.first_value - shape.inputs + j) * width);
    }
    // tanh z = 2 sigmoid(2 z) - 1
    const bool is_tanh = shape.activation == Activation::tanh;
    const V gain = hn::Set(tag, is_tanh ? 2 : 1);
    const V shift = hn::Set(tag, is_tanh ? 1 : 0);
    for (const auto& layer : block.layers) {
      double* values = block.values + layer.first_value * width;
      weigh(layer, weights_ + block.first_weight, block.values + layer.first_source * width, values);
      if (&layer == &last) break;
      for (std::size_t node = 0; node < layer.nodes; ++node, values += width) {
        const V exponent = hn::Min(hn::Set(tag, 50), hn::Max(hn::Set(tag, -50), hn::Neg(gain) * hn::Load(tag, values)));
        hn::Store(gain / (hn::Set(tag, 1) + hn::Exp(tag, exponent)) - shift, tag, values);
      }
    }
  }

  /// The weighted sums of a layer, two nodes at a time to hide the latency of the additions.
  static HWY_INLINE void weigh(const NetworkShape::Layer& layer, const double* weights, const double* sources,
                               double* sums) {
    for (std::size_t node = 0; node < layer.nodes; node += 2) {
      const std::size_t other = std::min(node + 1, layer.nodes - 1);
      const double* first = weights + layer.weight(node, 0);
      const double* second = weights + layer.weight(other, 0);
      V a = hn::Set(tag, first[layer.fan_in]);
      V b = hn::Set(tag, second[layer.fan_in]);
      // Backwards, since the state comes first among the sources and is the last to be ready.
      for (std::size_t j = layer.fan_in; j-- > 0;) {
        const V source = hn::Load(tag, sources + j * width);
        a = hn::MulAdd(hn::Set(tag, first[j]), source, a);
        b = hn::MulAdd(hn::Set(tag, second[j]), source, b);
      }
      hn::Store(a, tag, sums + node * width);
      hn::Store(b, tag, sums + other * width);
    }
  }

  const Recurrence& recurrence_;
  const double* weights_;
  std::span<const Piece> pieces_;
  std::size_t states_;
  double* state_;  // followed by the taps
  double* next_;
  std::vector<Block> blocks_;
  std::vector<const double*> results_;
  std::int64_t row_[width];  // a lane that has ended stays on its last row
  double rows_[width];
  std::size_t step_ = 0;
  std::size_t steps_ = 0;
};

}  // namespace pf::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
