#pragma once

#include <cmath>

#include "math/matrix.hpp"

namespace pf::regularised {

struct Eliminated {
  double log_determinant = 0;
  Index rank = 0;
};

/// Integrates the first `count` coefficients out of a Gram matrix of [regressors, target], by as many steps of
/// Cholesky's factorisation. Their columns become the factor, and the rest their Schur complement. Only the lower
/// triangle is used. A regressor that is 0 is passed over.
inline Eliminated eliminate(Matrix& gram, Index count) {
  // Signals are of about unit size, so less than this is rounding.
  constexpr double least_pivot = 1e-10;
  Eliminated result;
  const Index size = gram.rows();
  for (Index j = 0; j < count; ++j) {
    if (!(gram(j, j) > least_pivot)) {
      gram.col(j).setZero();
      continue;
    }
    result.log_determinant += std::log(gram(j, j));
    ++result.rank;
    gram.col(j).tail(size - j) /= std::sqrt(gram(j, j));
    for (Index k = j + 1; k < size; ++k) gram.col(k).tail(size - k) -= gram(k, j) * gram.col(j).tail(size - k);
  }
  return result;
}

/// The Schur complement that `eliminate` left, with both triangles.
inline Matrix remainder(const Matrix& eliminated, Index count) {
  const Index size = eliminated.rows() - count;
  return eliminated.bottomRightCorner(size, size).selfadjointView<Eigen::Lower>();
}

/// The coefficients of the eliminated regressors that best fit one of the later columns.
inline Vector back_substitute(const Matrix& eliminated, Index count, Index target) {
  Vector x = eliminated.row(target).head(count).transpose();
  for (Index j = count; j-- > 0;) {
    const Index later = count - j - 1;
    x[j] = eliminated(j, j) > 0 ? (x[j] - eliminated.col(j).segment(j + 1, later).dot(x.tail(later))) / eliminated(j, j)
                                : 0;
  }
  return x;
}

}  // namespace pf::regularised
