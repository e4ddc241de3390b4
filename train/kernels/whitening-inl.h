// Passes the rows of a Jacobian through the noise filters. Highway includes this once for each instruction set.
#if defined(PLANTFIT_WHITENING_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PLANTFIT_WHITENING_INL
#undef PLANTFIT_WHITENING_INL
#else
#define PLANTFIT_WHITENING_INL
#endif

#include "train/kernels/forward-inl.h"

HWY_BEFORE_NAMESPACE();
namespace pf::kernels::HWY_NAMESPACE {

/// Carries the derivatives of the filters' states along, in rows that are laid out like those of the Jacobian. The
/// filters' first states have the last columns, so a piece chains to the next as if they were states of the model.
class RowWhitener {
 public:
  RowWhitener(const Recurrence& recurrence, const Forward& forward, const Arena& arena)
      : filters_(recurrence.filters),
        forward_(forward),
        p_(recurrence.weight_count()),
        own_(p_ + 1 + recurrence.states()),
        columns_(own_ + recurrence.filter_states()),
        rows_(filters_.empty() ? nullptr : arena.take((columns_ - own_) * columns_ * lanes)) {
    for (std::size_t i = 0; own_ + i < columns_; ++i)
      hn::Store(hn::Set(wide, 1), wide, rows_ + (i * columns_ + own_ + i) * lanes);
  }

  /// Whitens the present row of each output. They follow each other from `row` on, with a vector every `stride` cells.
  void step(double* row, std::size_t stride) {
    double* states = rows_;
    std::size_t column = 0;
    for (const auto& filter : filters_) {
      const std::size_t count = filter.feedback.size();
      (this->*by_order[count])(filter, column, states, row, stride);
      column += 1 + count;
      states += count * columns_ * lanes;
      row += lanes;
    }
  }

  /// Rows like those of `Sensitivity::copy_lane`, one for each of the filters' states.
  void copy_lane(std::size_t lane, double* to) const {
    for (std::size_t cell = 0; cell < (columns_ - own_) * columns_; ++cell) {
      if (cell % columns_ != p_) *to++ = rows_[cell * lanes + lane];
    }
  }

 private:
  template <std::size_t States>
  HWY_NOINLINE void whiten(const Recurrence::Filter& filter, std::size_t first_column, double* states, double* row,
                           std::size_t stride) const {
    const auto running = forward_.running();
    const Vec weight = forward_.filter_cell(first_column);
    Vec gains[States + 1];
    Vec feedback[States + 1];
#pragma GCC unroll 4
    for (std::size_t i = 0; i != States; ++i) {
      gains[i] = forward_.filter_cell(first_column + 1 + i);
      feedback[i] = hn::Set(wide, filter.feedback[i]);
    }
    const std::size_t next_state = columns_ * lanes;
    for (std::size_t column = 0, end = columns_, errors = p_, own = own_; column < end; ++column) {
      if (column == errors) continue;  // they come whitened
      double* state = states + column * lanes;
      const Vec predicted = States == 0 ? hn::Zero(wide) : hn::Load(wide, state);
      const Vec innovation = (column < own ? hn::Load(wide, row + column * stride) : hn::Zero(wide)) - predicted;
      hn::Store(hn::IfThenElseZero(running, weight * innovation), wide, row + column * stride);
#pragma GCC unroll 4
      for (std::size_t i = 0; i != States; ++i, state += next_state) {
        const Vec shifted = i + 1 < States ? hn::Load(wide, state + next_state) : hn::Zero(wide);
        hn::Store(hn::MulAdd(gains[i], innovation, hn::MulAdd(feedback[i], predicted, shifted)), wide, state);
      }
    }
  }

  static constexpr std::array by_order{&RowWhitener::whiten<0>, &RowWhitener::whiten<1>, &RowWhitener::whiten<2>,
                                       &RowWhitener::whiten<3>, &RowWhitener::whiten<4>};
  static_assert(by_order.size() == Recurrence::Filter::most_states + 1);

  const std::vector<Recurrence::Filter>& filters_;
  const Forward& forward_;
  std::size_t p_;
  std::size_t own_;  // the first column that belongs to a filter's state
  std::size_t columns_;
  double* rows_;
};

}  // namespace pf::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
