#include "control/rto/plant_gradient.hpp"

#include "math/linalg.hpp"

namespace pf::gradient {
namespace {

/// A shorter move, as a share of the ranges, is within the tolerance of the optimiser and so is no move.
constexpr double shortest_move = 1e-7;
/// Moves of unit length with a smaller singular value are so nearly dependent that a difference quotient would magnify
/// errors fifty times or more.
constexpr double least_singular_value = 0.02;

}  // namespace

bool spans_all_directions(const Matrix& moves) {
  if (moves.cols() < moves.rows() || moves.colwise().norm().minCoeff() < shortest_move) return false;
  return linalg::svd(moves.colwise().normalized()).values.minCoeff() > least_singular_value;
}

Vector new_direction(const Matrix& moves) {
  const Index n = moves.rows();
  // Projects each axis on the complement of the moves, and takes the longest projection.
  Matrix projector = Matrix::Identity(n, n);
  if (moves.cols() > 0) projector -= linalg::product(moves, linalg::least_squares(moves, projector));
  Index axis = 0;
  projector.diagonal().maxCoeff(&axis);
  return projector.col(axis).normalized();
}

void fit_slope(Matrix& slope, const Matrix& moves, const Matrix& changes) {
  const Matrix residual = changes - linalg::product(slope, moves);
  slope += linalg::least_squares(moves.transpose(), residual.transpose()).transpose();
}

Matrix regress_slope(const Matrix& moves, const Matrix& changes, double forgetting) {
  const Index last = moves.cols();  // the row of the set point itself
  Matrix design = Matrix::Zero(last + 1, moves.rows() + 1);
  Matrix targets = Matrix::Zero(last + 1, changes.rows());
  design(last, 0) = 1;
  for (Index k = 0; k < last; ++k) {
    const double weight = std::pow(forgetting, 0.5 * static_cast<double>(last - k));
    design.row(k) << weight, weight * moves.col(k).transpose();
    targets.row(k) = weight * changes.col(k).transpose();
  }
  return linalg::least_squares(design, targets).bottomRows(moves.rows()).transpose();
}

NonlinearProgram Conditioning::added_to(NonlinearProgram program) const {
  const std::size_t first = program.inequalities;
  program.inequalities += 2;
  program.evaluate = [this, first, inner = program.evaluate](ConstSpan x, NonlinearValues& values) {
    const Vector next = recent.col(0) + relaxation * (as_vector(x).cwiseQuotient(widths) - recent.col(0));
    const auto parts = linalg::svd((-recent).colwise() + next);
    const Index last = next.size() - 1;
    values.constraints[first] = (least_ratio * parts.values[0] - parts.values[last]) / least_move;
    values.constraints[first + 1] = 1 - parts.values[last] / least_move;
    // A singular value changes by u' dS v, and every column of S moves alike.
    const auto slope = [&](Index k) -> Vector {
      return relaxation * parts.v.col(k).sum() / least_move * parts.u.col(k).cwiseQuotient(widths);
    };
    if (!values.gradient.empty()) {
      Eigen::Map<Vector>(values.jacobian.row(first).data(), next.size()) = least_ratio * slope(0) - slope(last);
      Eigen::Map<Vector>(values.jacobian.row(first + 1).data(), next.size()) = -slope(last);
    }
    return inner(x, values);
  };
  return program;
}

std::vector<std::vector<double>> Conditioning::starts() const {
  const Vector middle = recent.rowwise().mean();
  const Matrix moves = recent.rightCols(recent.cols() - 1).colwise() - recent.col(0);
  const Vector offset = std::max(2 * least_move, moves.norm() / 2) * new_direction(moves);
  std::vector<std::vector<double>> points;
  for (const double side : {1.0, -1.0}) {
    const Vector solution = recent.col(0) + (middle + side * offset - recent.col(0)) / relaxation;
    points.push_back(to_std(solution.cwiseProduct(widths)));
  }
  return points;
}

}  // namespace pf::gradient
