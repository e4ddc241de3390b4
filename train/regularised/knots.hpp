#pragma once

#include "math/matrix.hpp"

namespace pf::regularised {

/// An impulse response that is straight between knots, which stand the further apart the later they are. Its
/// coefficients are its values at the knots. It is 0 before the first, and falls to 0 after the last.
class Knots {
 public:
  /// None: the response is 0.
  Knots() = default;
  /// At most `most` of them, from the lag `first` until about `last`.
  Knots(Index first, Index last, Index most);

  [[nodiscard]] Index size() const { return lags_.empty() ? 0 : static_cast<Index>(lags_.size()) - 2; }
  /// The knots -1 and `size()` are the two ends, where the response is 0.
  [[nodiscard]] Index lag(Index knot) const { return lags_[knot + 1]; }
  /// The steady-state gain of each coefficient.
  [[nodiscard]] Vector areas() const;

  /// Each coefficient's response, at the lags 0 ... rows - 1.
  [[nodiscard]] Matrix impulse_responses(Index rows) const;
  /// The response with these coefficients, at each lag until it ends.
  [[nodiscard]] Vector impulse_response(const Vector& values) const;
  /// Each coefficient's response to an input, from its row `begin` on. Before row 0 the input held still.
  void respond(const Vector& input, Index begin, Eigen::Ref<Matrix> responses) const;

 private:
  std::vector<Index> lags_;
};

}  // namespace pf::regularised
