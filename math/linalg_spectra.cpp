#include <Eigen/Eigenvalues>
#include <Eigen/SVD>

#include "math/linalg.hpp"

namespace pf::linalg {

SingularValues svd(const Matrix& a) {
  const Eigen::JacobiSVD<Matrix> parts(a, Eigen::ComputeThinU | Eigen::ComputeThinV);
  return {parts.matrixU(), parts.singularValues(), parts.matrixV()};
}

SymmetricEigen symmetric_eigen(const Matrix& a) {
  if (a.size() == 0) return {};
  const Eigen::SelfAdjointEigenSolver<Matrix> parts(a);
  return {parts.eigenvalues(), parts.eigenvectors()};
}

std::vector<std::complex<double>> eigenvalues(const Matrix& a) {
  if (a.size() == 0) return {};
  const Eigen::EigenSolver<Matrix> parts(a, false);
  return {parts.eigenvalues().begin(), parts.eigenvalues().end()};
}

double spectral_radius(const Matrix& a) {
  if (!a.allFinite()) return std::numeric_limits<double>::infinity();
  double radius = 0;
  for (const auto& value : eigenvalues(a)) radius = std::max(radius, std::abs(value));
  return radius;
}

}  // namespace pf::linalg
