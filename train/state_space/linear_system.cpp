#include "train/state_space/linear_system.hpp"

#include <algorithm>

#include "core/linalg.hpp"

namespace pf {
namespace {

Network affine_network(const Matrix& left, const Matrix& right) {
  RowMatrix weights(left.rows(), left.cols() + right.cols());
  weights << left, right;
  return {{.inputs = static_cast<std::size_t>(weights.cols() - 1),
           .outputs = static_cast<std::size_t>(weights.rows()),
           .bypass = true},
          {weights.data(), weights.data() + weights.size()}};
}

Eigen::Map<const RowMatrix> weights_of(const Network& affine) {
  return {affine.weights.data(), static_cast<Index>(affine.shape.outputs), static_cast<Index>(affine.shape.inputs + 1)};
}

}  // namespace

InputTiming InputTiming::from_delays(const std::vector<std::size_t>& delays) {
  InputTiming timing{.shifts = delays, .direct = std::ranges::count(delays, 0) > 0};
  for (auto& shift : timing.shifts) shift -= timing.direct ? 0 : 1;  // the state itself delays by one
  return timing;
}

LinearSystem linear_part(const StateSpace& system) {
  const auto n = static_cast<Index>(system.order());
  const auto transition = weights_of(system.transition);
  const auto readout = weights_of(system.readout);
  LinearSystem linear{transition.leftCols(n), transition.rightCols(transition.cols() - n), readout.leftCols(n),
                      Matrix::Zero(readout.rows(), transition.cols() - n)};
  linear.d.rightCols(readout.cols() - n) = readout.rightCols(readout.cols() - n);
  return linear;
}

StateSpace to_state_space(const LinearSystem& linear, const InputTiming& timing) {
  return {.transition = affine_network(linear.a, linear.b),
          .readout = affine_network(linear.c, linear.d.rightCols(timing.direct ? linear.d.cols() : 1)),
          .shifts = timing.shifts,
          .rest = std::vector<double>(linear.a.rows())};
}

LinearSystem transformed(const LinearSystem& linear, const Matrix& transform, const Vector& origin) {
  using linalg::product;
  LinearSystem shifted = linear;
  shifted.b.rightCols(1) += product(linear.a, origin) - origin;
  shifted.d.rightCols(1) += product(linear.c, origin);
  const Matrix back = linalg::inverse(transform);
  return {product(product(transform, linear.a), back), product(transform, shifted.b), product(linear.c, back),
          shifted.d};
}

Matrix slowest_modes_last(const Matrix& a, Index count) {
  // An integrator's direction is a null vector of a - I.
  Matrix basis = linalg::svd(a - Matrix::Identity(a.rows(), a.rows())).v;
  return count > 0 ? Matrix(basis.transpose()) : Matrix::Identity(a.rows(), a.rows());
}

}  // namespace pf
