#pragma once

#include <complex>
#include <optional>

#include "math/matrix.hpp"

/// Eigen's products and decompositions, compiled once: each costs seconds in every file that instantiates it.
namespace pf::linalg {

Matrix product(const Matrix& a, const Matrix& b);
/// a' b
Matrix inner_product(const Matrix& a, const Matrix& b);

/// Solves a x = b by Cholesky from the lower triangle of a. Nothing when a is not positive definite.
std::optional<Matrix> solve_positive(const Matrix& a, const Matrix& b);

/// The x of least norm among those that minimise |a x - b|. Serves for square and singular systems too.
Matrix least_squares(const Matrix& a, const Matrix& b);
Matrix inverse(const Matrix& a);

/// The square upper triangle r of a = q r.
Matrix triangular_factor(Matrix a);

struct SingularValues {
  Matrix u;       ///< thin
  Vector values;  ///< descending
  Matrix v;       ///< thin
};
SingularValues svd(const Matrix& a);

struct SymmetricEigen {
  Vector values;  ///< ascending
  Matrix vectors;
};
SymmetricEigen symmetric_eigen(const Matrix& a);

std::vector<std::complex<double>> eigenvalues(const Matrix& a);
double spectral_radius(const Matrix& a);

}  // namespace pf::linalg
