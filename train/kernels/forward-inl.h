// A recurrence's values, one step at a time in every lane. Highway includes this once for each instruction set.
#if defined(PLANTFIT_FORWARD_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PLANTFIT_FORWARD_INL
#undef PLANTFIT_FORWARD_INL
#else
#define PLANTFIT_FORWARD_INL
#endif

#include <hwy/highway.h>

#include <numbers>

#include "train/kernels/recurrence.hpp"
#include "train/kernels/support.hpp"

HWY_BEFORE_NAMESPACE();
namespace pf::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// 1 / (1 + exp(x)) to 1e-15. exp(x) is 2^n times the [5/5] Padé approximant of the rest, whose division merges with
/// the sigmoid's: half the instructions of Highway's Exp and a division.
template <class Tag, class V = hn::Vec<Tag>>
HWY_INLINE V logistic_of_negated(Tag tag, V x) {
  const auto constant = [tag](double value) HWY_ATTR { return hn::Set(tag, value); };
  x = hn::Min(constant(50), hn::Max(constant(-50), x));
  const V rounder = constant(0x1.8p52 + 1023);  // leaves n, biased as an exponent, in the lowest bits
  const V biased = hn::MulAdd(x, constant(std::numbers::log2e), rounder);
  const V power = hn::BitCast(tag, hn::ShiftLeft<52>(hn::BitCast(hn::RebindToUnsigned<Tag>(), biased)));
  const V r = hn::NegMulAdd(biased - rounder, constant(std::numbers::ln2), x);
  const V square = r * r;
  const V even = hn::MulAdd(hn::MulAdd(square, constant(1.0 / 1008), constant(1.0 / 9)), square, constant(1));
  const V odd = hn::MulAdd(hn::MulAdd(square, constant(1.0 / 30240), constant(1.0 / 72)), square, constant(0.5));
  const V below = hn::NegMulAdd(odd, r, even);
  return below / hn::MulAdd(hn::MulAdd(odd, r, even), power, below);
}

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
    columns_ = recurrence.taps;
    columns_.insert(columns_.end(), recurrence.targets.begin(), recurrence.targets.end());
    staged_ = arena.take(states_ == 0 ? 0 : columns_.size() * overrun * width);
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
      rows_[lane] = static_cast<double>(rows);
      steps_ = std::max(steps_, rows);
      shortest_ = std::min(shortest_, piece.rows);
      for (std::size_t i = 0; i < states_; ++i) state_[i * width + lane] = piece.state[i];
    }
    if (states_ == 0) steps_ = (steps_ + width - 1) / width;
  }

  [[nodiscard]] std::size_t steps() const { return steps_; }
  [[nodiscard]] const std::vector<Block>& blocks() const { return blocks_; }

  void evaluate() {
    if (states_ > 0 && step_ % overrun == 0) stage();
    for (std::size_t tap = 0; tap < recurrence_.taps.size(); ++tap) {
      hn::Store(read(tap), tag, state_ + (states_ + tap) * width);
    }
    for (const Block& block : blocks_) evaluate(block);
  }

  /// The model's output less the target, and the lanes in which that counts. It is zero in the others.
  HWY_INLINE V error(std::size_t output, hn::Mask<Tag>& counts) const {
    const V target = read(recurrence_.taps.size() + output);
    const V running =
        states_ == 0 ? hn::Iota(tag, static_cast<double>(step_ * width)) : hn::Set(tag, static_cast<double>(step_));
    counts =
        hn::AndNot(hn::IsNaN(target), hn::Lt(running, states_ == 0 ? hn::Set(tag, rows_[0]) : hn::LoadU(tag, rows_)));
    return hn::IfThenElseZero(
        counts, recurrence_.errors_given ? target : hn::Load(tag, results_[recurrence_.outputs[output]]) - target);
  }

  HWY_INLINE void keep(V error, hn::Mask<Tag> counts, double* column) const {
    HWY_ALIGN double cells[width];
    hn::Store(hn::IfThenElse(counts, error, hn::Set(tag, missing)), tag, cells);
    if (states_ == 0) {
      std::copy_n(cells, std::min(width, pieces_[0].rows - step_ * width),
                  column + pieces_[0].first_row + step_ * width);
      return;
    }
    for (std::size_t lane = 0; lane < pieces_.size(); ++lane) {
      if (step_ < pieces_[lane].rows) column[pieces_[lane].first_row + step_] = cells[lane];
    }
  }

  [[nodiscard]] bool some_ended() const { return states_ > 0 && step_ >= shortest_; }
  /// Whether the last step was the lane's last.
  [[nodiscard]] bool just_ended(std::size_t lane) const { return pieces_[lane].rows == step_; }

  void advance() {
    ++step_;
    if (states_ == 0) return;
    for (std::size_t i = 0; i < states_; ++i) {
      const std::size_t from = recurrence_.next[i];
      hn::Store(hn::Load(tag, from < results_.size() ? results_[from] : state_ + (from - results_.size()) * width), tag,
                next_ + i * width);
    }
    for (std::size_t i = 0; i < states_; ++i) hn::Store(hn::Load(tag, next_ + i * width), tag, state_ + i * width);
    for (std::size_t lane = 0; some_ended() && lane < pieces_.size(); ++lane) {
      if (!just_ended(lane) || pieces_[lane].end_state == nullptr) continue;
      for (std::size_t i = 0; i < states_; ++i) pieces_[lane].end_state[i] = state_[i * width + lane];
    }
  }

 private:
  /// The next rows of every lane, side by side. A gather instruction for each would take several times as long.
  void stage() {
    double* to = staged_;
    for (const double* column : columns_) {
      for (std::size_t lane = 0; lane < pieces_.size(); ++lane) {
        const double* from = column + pieces_[lane].first_row + std::min(step_, pieces_[lane].rows);
#pragma GCC unroll 16
        for (std::size_t k = 0; k < overrun; ++k) to[k * width + lane] = from[k];
      }
      to += overrun * width;
    }
  }

  HWY_INLINE V read(std::size_t column) const {
    if (states_ == 0) return hn::LoadU(tag, columns_[column] + pieces_[0].first_row + step_ * width);
    return hn::Load(tag, staged_ + (column * overrun + step_ % overrun) * width);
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
        hn::Store(hn::MulSub(gain, logistic_of_negated(tag, hn::Neg(gain) * hn::Load(tag, values)), shift), tag,
                  values);
      }
    }
  }

  /// The weighted sums of some nodes. Several at a time hide the latency of the additions.
  template <std::size_t Count>
  static HWY_INLINE void weigh_nodes(const double* weights, std::size_t fan_in, const double* sources, double* sums) {
    V sum[Count];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < Count; ++i) sum[i] = hn::Set(tag, weights[i * (fan_in + 1) + fan_in]);
    for (std::size_t j = fan_in; j-- > 0;) {
      const V source = hn::Load(tag, sources + j * width);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < Count; ++i)
        sum[i] = hn::MulAdd(hn::Set(tag, weights[i * (fan_in + 1) + j]), source, sum[i]);
    }
#pragma GCC unroll 4
    for (std::size_t i = 0; i < Count; ++i) hn::Store(sum[i], tag, sums + i * width);
  }

  static HWY_INLINE void weigh(const NetworkShape::Layer& layer, const double* weights, const double* sources,
                               double* sums) {
    const std::size_t fan_in = layer.fan_in;
    std::size_t left = layer.nodes;
    for (weights += layer.first_weight; left >= 4; left -= 4, weights += 4 * (fan_in + 1), sums += 4 * width) {
      weigh_nodes<4>(weights, fan_in, sources, sums);
    }
    if (left == 3) weigh_nodes<3>(weights, fan_in, sources, sums);
    if (left == 2) weigh_nodes<2>(weights, fan_in, sources, sums);
    if (left == 1) weigh_nodes<1>(weights, fan_in, sources, sums);
  }

  const Recurrence& recurrence_;
  const double* weights_;
  std::span<const Piece> pieces_;
  std::size_t states_;
  double* state_;  // followed by the taps
  double* next_;
  std::vector<Block> blocks_;
  std::vector<const double*> results_;
  std::vector<const double*> columns_;  // the taps, then the targets
  double* staged_;
  double rows_[width];
  std::size_t step_ = 0;
  std::size_t steps_ = 0;
  std::size_t shortest_ = SIZE_MAX;
};

}  // namespace pf::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
