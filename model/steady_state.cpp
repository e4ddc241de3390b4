#include "model/steady_state.hpp"

#include <algorithm>
#include <cmath>

#include "math/linalg.hpp"

namespace pf {
namespace {

/// Newton's method on f(x, u) = x, which copes with slow modes that simulation alone would take too long over.
class FixedPoint {
 public:
  FixedPoint(Evaluator& evaluator, ConstSpan u)
      : evaluator_(evaluator),
        u_(u),
        n_(static_cast<Index>(evaluator.info().states.size())),
        own_(n_ - static_cast<Index>(evaluator.info().stored_inputs)),
        scale_(n_),
        next_(n_),
        a_(n_, n_),
        b_(n_, static_cast<Index>(u.size())) {
    for (Index i = 0; i < n_; ++i) scale_[i] = evaluator.info().states[i].scale;
  }

  bool simulate(Vector& x, int steps) {
    for (int k = 0; k < steps; ++k) {
      if (!evaluator_.step(as_span(x), u_, as_span(next_))) return false;
      x = next_;
    }
    return true;
  }

  bool newton(Vector& x) {
    for (int iteration = 0; iteration < 40; ++iteration) {
      const double gap = distance(x, {as_span(a_), as_span(b_)});
      if (!std::isfinite(gap)) return false;
      if (gap <= 1e-13 * (1 + x.cwiseQuotient(scale_).norm())) return true;
      const Vector direction = solve(next_ - x);
      double length = 1;
      while (length > 1e-3 && !(distance(x + length * direction) < gap)) length /= 2;
      if (length <= 1e-3) return gap < 1e-10;
      x += length * direction;
    }
    return false;
  }

  // These two describe the root that `newton` last returned.
  [[nodiscard]] bool stable() const {
    return own_ == 0 || linalg::spectral_radius(a_.topLeftCorner(own_, own_)) <= 1 + 1e-9;
  }
  [[nodiscard]] RowMatrix state_by_input() const { return solve(b_); }

 private:
  double distance(const Vector& x, Jacobians jacobians = {}) {
    return evaluator_.step(as_span(x), u_, as_span(next_), jacobians) ? (next_ - x).cwiseQuotient(scale_).norm()
                                                                      : infinity;
  }

  /// (I - a)^-1 right, in units of the states' scales. A slot of a delay line follows only the one before it, so long
  /// lines need no factorisation.
  [[nodiscard]] Matrix solve(Matrix right) const {
    for (Index slot = own_ + 1; slot < n_; ++slot) right.row(slot) += a_(slot, slot - 1) * right.row(slot - 1);
    if (own_ < n_)
      right.topRows(own_) += linalg::product(a_.topRightCorner(own_, n_ - own_), right.bottomRows(n_ - own_));
    const Vector scale = scale_.head(own_);
    const Matrix scaled = scale.cwiseInverse().asDiagonal() *
                          (Matrix::Identity(own_, own_) - a_.topLeftCorner(own_, own_)) * scale.asDiagonal();
    right.topRows(own_) =
        scale.asDiagonal() * linalg::least_squares(scaled, scale.cwiseInverse().asDiagonal() * right.topRows(own_));
    return right;
  }

  Evaluator& evaluator_;
  ConstSpan u_;
  Index n_;
  Index own_;  // the states before the delay lines
  Vector scale_, next_;
  RowMatrix a_, b_;
};

}  // namespace

bool Evaluator::settle(ConstSpan u, Span x, Span state_by_input) {
  if (x.empty()) return true;
  FixedPoint solver(*this, u);
  Vector simulated = as_vector(x);
  bool found = false;
  // A network may have other roots, so go part of the way by simulation. An unstable root is the last resort.
  for (const int steps : {20, 200, 2000, 20000}) {
    const bool bounded = solver.simulate(simulated, steps);
    Vector root = bounded ? simulated : Vector(as_vector(x));
    if (solver.newton(root) && (!found || solver.stable())) {
      found = true;
      std::ranges::copy(root, x.begin());
      if (!state_by_input.empty())
        std::ranges::copy(solver.state_by_input().reshaped<Eigen::RowMajor>(), state_by_input.begin());
      if (solver.stable()) break;
    }
    if (!bounded) break;
  }
  return found;
}

SteadyMap::SteadyMap(const Model& model)
    : evaluator_(model.evaluator()),
      initial_(model.initial_state()),
      state_(initial_),
      trial_(initial_),
      state_by_input_(state_.size() * model.info().inputs.size()),
      output_by_state_(state_.size() * model.info().outputs.size()) {}

bool SteadyMap::solve(ConstSpan u, Span y, Span gain) {
  const bool with_gain = !gain.empty();
  trial_ = state_;
  if (!evaluator_->settle(u, trial_, with_gain ? Span(state_by_input_) : Span())) return false;
  state_ = trial_;
  evaluator_->output(state_, u, y, with_gain ? Jacobians{output_by_state_, gain} : Jacobians{});
  const std::size_t n = state_.size();
  for (std::size_t cell = 0; cell < gain.size(); ++cell) {
    const std::size_t output = cell / u.size();
    const std::size_t input = cell % u.size();
    for (std::size_t i = 0; i < n; ++i)
      gain[cell] += output_by_state_[output * n + i] * state_by_input_[i * u.size() + input];
  }
  return std::ranges::all_of(y, [](double value) { return std::isfinite(value); });
}

}  // namespace pf
