#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

namespace pf {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
/// The layout of a Series and of a model's Jacobians.
using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

inline Eigen::Map<const Vector> as_vector(std::span<const double> values) {
  return {values.data(), static_cast<Index>(values.size())};
}

template <typename Dense>
auto as_span(Dense& dense) {
  return std::span(dense.data(), static_cast<std::size_t>(dense.size()));
}

inline std::vector<double> to_std(const Vector& vector) { return {vector.data(), vector.data() + vector.size()}; }

}  // namespace pf
