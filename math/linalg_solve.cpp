#include <Eigen/Cholesky>
#include <Eigen/QR>

#include "math/linalg.hpp"

namespace pf::linalg {
namespace {

/// Eigen would block its sums by the processor's caches, and so round differently on two nodes of a cluster.
[[maybe_unused]] const bool blocks_fixed = (Eigen::setCpuCacheSizes(32 << 10, 1 << 20, 8 << 20), true);

}  // namespace

Matrix product(const Matrix& a, const Matrix& b) { return a * b; }
Matrix inner_product(const Matrix& a, const Matrix& b) { return a.transpose() * b; }

std::optional<Matrix> solve_positive(const Matrix& a, const Matrix& b) {
  const Eigen::LLT<Matrix> factor(a);
  if (factor.info() != Eigen::Success) return std::nullopt;
  Matrix x = b.cols() == 1 ? Matrix(factor.solve(Vector(b))) : Matrix(factor.solve(b));
  if (!x.allFinite()) return std::nullopt;
  return x;
}

Matrix least_squares(const Matrix& a, const Matrix& b) {
  if (a.size() == 0) return Matrix::Zero(a.cols(), b.cols());
  return Eigen::CompleteOrthogonalDecomposition<Matrix>(a).solve(b);
}

Matrix inverse(const Matrix& a) { return least_squares(a, Matrix::Identity(a.rows(), a.rows())); }

Matrix triangular_factor(Matrix a) {
  const Eigen::HouseholderQR<Eigen::Ref<Matrix>> in_place(a);
  Matrix r = Matrix::Zero(a.cols(), a.cols());
  const Index rows = std::min(a.rows(), a.cols());
  r.topRows(rows) = in_place.matrixQR().topRows(rows).triangularView<Eigen::Upper>();
  return r;
}

}  // namespace pf::linalg
