#pragma once

#include <optional>

#include "control/solvers/sqp.hpp"
#include "math/matrix.hpp"

/// Finding the plant's gradient from its steady states. Set points are in units of their ranges here.
namespace pf::gradient {

/// Whether the moves from a set point to earlier ones, a column each, fix a gradient.
bool spans_all_directions(const Matrix& moves);

/// A unit move at right angles to these, of which there are fewer than set points.
Vector new_direction(const Matrix& moves);

/// Changes `slope` as little as possible for it to give `changes` over `moves`. With one move that is Broyden's
/// update, and with a move in every direction a difference quotient.
void fit_slope(Matrix& slope, const Matrix& moves, const Matrix& changes);

/// The slope of the least-squares plane through a set point and earlier ones, the oldest first, whose weights fall by
/// `forgetting` with each step back. Short or parallel moves, which noise swamps, then count for little.
Matrix regress_slope(const Matrix& moves, const Matrix& changes, double forgetting);

/// The constraint of dual ISOPE (Brdyś and Tatjewski 1994): the moves from the next set point to the last n, the
/// columns of `recent`, have to be fit for a difference quotient.
struct Conditioning {
  Matrix recent;       ///< the latest first
  Vector widths;       ///< the program's variables over these are set points
  double relaxation;   ///< the next set point goes this share of the way to the solution
  double least_ratio;  ///< of the smallest singular value of the moves to the largest
  double least_move;   ///< the least that the smallest singular value may be, so that noise does not swamp the quotient

  /// The program with two more inequalities. It refers to this object.
  [[nodiscard]] NonlinearProgram added_to(NonlinearProgram program) const;
  /// The allowed set has a part on each side of the plane through the last set points. This gives a start in each.
  [[nodiscard]] std::vector<std::vector<double>> starts() const;
};

}  // namespace pf::gradient
