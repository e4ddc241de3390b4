#include "model/equations/state_function.hpp"

#include <algorithm>

namespace pf {

StateFunction::StateFunction(const Tape& tape, std::size_t states, std::size_t inputs)
    : tape_(tape), states_(states), inputs_(inputs), slots_(tape.workspace()) {}

void StateFunction::set_coefficients(ConstSpan coefficients) {
  std::ranges::copy(coefficients, slots_.data() + states_ + inputs_);
}

void StateFunction::hold(ConstSpan u, bool derivatives) {
  std::copy_n(u.data(), inputs_, slots_.data() + states_);
  tape_.run_held(slots_, derivatives);
}

bool StateFunction::evaluate(const double* x, double* results, bool derivatives) {
  std::copy_n(x, states_, slots_.data());
  tape_.run_varying(slots_, derivatives);
  bool finite = true;
  for (const Slot slot : tape_.results) finite &= std::isfinite(*results++ = slots_[slot]);
  return finite;
}

void StateFunction::propagate(const double* of_state, std::size_t columns, double* of_results) const {
  std::fill_n(of_results, tape_.results.size() * columns, 0.0);
  for (const auto& partial : tape_.partials) {
    const double slope = slots_[partial.slot];
    double* row = of_results + partial.row * columns;
    if (partial.column >= states_) {
      row[partial.column - states_] += slope;
    } else if (std::isfinite(slope)) {
      const double* source = of_state + partial.column * columns;
#pragma omp simd
      for (std::size_t j = 0; j < columns; ++j) row[j] += slope * source[j];
    }  // An infinite slope, as of sqrt(h) at h = 0, holds for an instant only and counts as none.
  }
}

void StateFunction::jacobian(double* by_state) const {
  const std::size_t rows = tape_.results.size();
  std::fill_n(by_state, rows * states_, 0.0);
  for (const auto& partial : tape_.partials) {
    const double slope = slots_[partial.slot];
    if (partial.column < states_ && std::isfinite(slope)) by_state[partial.column * rows + partial.row] = slope;
  }
}

}  // namespace pf
