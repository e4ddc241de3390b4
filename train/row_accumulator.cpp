#include "train/row_accumulator.hpp"

#include <cmath>

#include "math/linalg.hpp"
#include "train/kernels/kernels.hpp"

namespace pf {

/// Enough rows for an efficient matrix product, and few enough to stay in the cache. A triangle is factored anew with
/// each block, so its blocks are also several times as tall as it is.
constexpr Index block_rows = 256;

RowAccumulator::RowAccumulator(std::size_t parameters, Form form)
    : size_(static_cast<Index>(parameters)),
      form_(form),
      block_(form == Form::triangle ? std::max(block_rows, 4 * size_) : block_rows, size_ + 1),
      sums_(Matrix::Zero(form == Form::gradient ? 1 : size_ + 1, size_ + 1)) {}

void RowAccumulator::add(ConstSpan jacobian_row, double residual) {
  block_.row(filled_) << as_vector(jacobian_row).transpose(), residual;
  if (++filled_ == block_.rows()) flush();
}

void RowAccumulator::flush() {
  if (filled_ == 0) return;
  const auto rows = block_.topRows(filled_);
  if (form_ == Form::gradient) {
    sums_ += rows.col(size_).transpose().lazyProduct(rows);
  } else if (form_ == Form::normal) {
    const Matrix packed = rows;
    kernels::add_inner_product(packed, packed, sums_);
  } else {
    Matrix stacked(sums_.rows() + filled_, size_ + 1);
    stacked << sums_, rows;
    sums_ = linalg::triangular_factor(std::move(stacked));
  }
  filled_ = 0;
}

void RowAccumulator::finish(NormalEquations& result) {
  flush();
  const Matrix products = form_ == Form::triangle ? linalg::inner_product(sums_, sums_) : sums_;
  result.sse = products(products.rows() - 1, size_);
  result.gradient = products.bottomRows(1).leftCols(size_).transpose();
  result.locals.clear();
  if (form_ != Form::gradient) result.hessian = products.topLeftCorner(size_, size_);
  result.triangle = form_ == Form::triangle ? sums_ : Matrix();
}

Vector solve_triangle(const Matrix& triangle, double decay) {
  const Index n = triangle.cols() - 1;
  Matrix stacked = Matrix::Zero(decay > 0 ? 2 * n : n, n + 1);
  stacked.topRows(n) = triangle.topRows(n);
  if (decay > 0) stacked.bottomLeftCorner(n, n).diagonal().setConstant(std::sqrt(decay));
  constexpr double least_length = 1e-150;  // of a column of zeros, whose inverse can still be squared
  // Equal column lengths make the decision about rank independent of units.
  const Vector scale = stacked.leftCols(n).colwise().norm().cwiseMax(least_length).cwiseInverse().transpose();
  return scale.asDiagonal() * linalg::least_squares(stacked.leftCols(n) * scale.asDiagonal(), -stacked.col(n));
}

}  // namespace pf
