#include "control/tuning/riccati.hpp"

#include <cmath>

#include "control/solvers/dense.h"
#include "math/linalg.hpp"

namespace pf {
namespace {

/// The gain is at rest once the last fifth of the steps have added less than this share of the innovations' variance.
constexpr double tolerance = 1e-9;

/// Turns two columns so that the entry of `other` in this row becomes 0.
void rotate(Matrix& pivots, Index row, double* other) {
  double* pivot = pivots.col(row).data();
  if (other[row] == 0) return;
  const double length = std::hypot(pivot[row], other[row]);
  const double cosine = pivot[row] / length, sine = other[row] / length;
  for (Index k = row; k < pivots.rows(); ++k) {
    const double turned = cosine * pivot[k] + sine * other[k];
    other[k] = cosine * other[k] - sine * pivot[k];
    pivot[k] = turned;
  }
}

}  // namespace

RiccatiSolution solve_riccati(const RiccatiProblem& problem, std::size_t most_steps, Covariance covariance) {
  const Index n = problem.h.cols(), m = problem.h.rows();
  const RowMatrix h = problem.h;
  // `pivots` is the root of the innovations' variance above the scaled gain. `increment` is the root of P's last step.
  Matrix pivots = Matrix::Zero(m + n, m), increment = problem.g, cross = Matrix::Zero(n, m);
  pivots.topRows(m) = problem.deviations.asDiagonal();
  Vector column(m + n);
  RiccatiSolution solution{.beyond = Matrix::Zero(covariance == Covariance::wanted ? n : 0, n)};
  double total = 0, recent = 0;
  for (std::size_t next_check = 2 * static_cast<std::size_t>(n); solution.steps < most_steps;) {
    for (Index c = 0; c < increment.cols(); ++c) {
      double* root = increment.col(c).data();
      column.setZero();
      for (Index i = 0; i < m; ++i) {
        column[i] = pf_dot(static_cast<int>(n), h.row(i).data(), root);
        pf_add(static_cast<int>(n), column[i], root, cross.col(i).data());
        recent += std::pow(column[i] / pivots(i, i), 2);
      }
      problem.add_transition(root, column.data() + m);
      for (Index i = 0; i < m; ++i) rotate(pivots, i, column.data());
      increment.col(c) = column.tail(n);
      for (Index k = 0; k < solution.beyond.rows(); ++k)
        pf_add(static_cast<int>(n), root[k], root, solution.beyond.col(k).data());
    }
    if (++solution.steps < next_check) continue;
    total += recent;
    if (!(recent > tolerance * total)) break;
    recent = 0;
    next_check += next_check / 4 + 1;
  }
  const Matrix root = pivots.topRows(m);
  const Matrix inverse = linalg::inverse(problem.deviations.cwiseInverse().asDiagonal() * root) *
                         problem.deviations.cwiseInverse().asDiagonal();
  solution.gain = linalg::product(cross, linalg::inner_product(inverse, inverse));
  return solution;
}

}  // namespace pf
