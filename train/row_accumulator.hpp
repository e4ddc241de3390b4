#pragma once

#include <cstdint>

#include "data/series.hpp"
#include "math/least_squares.hpp"

namespace pf {

/// Sums rows of a Jacobian and their residuals into NormalEquations a block at a time, so the Jacobian is never stored.
class RowAccumulator {
 public:
  enum class Form : std::uint8_t {
    gradient,
    normal,   ///< J' J too
    triangle  ///< the QR triangle too: several times slower, and exact on ill-conditioned problems
  };

  RowAccumulator(std::size_t parameters, Form form);

  void add(ConstSpan jacobian_row, double residual);
  void finish(NormalEquations& result);

 private:
  void flush();

  Index size_;
  Form form_;
  Matrix block_;  // rows of [J r]
  Index filled_ = 0;
  Matrix sums_;  // [J r]' [J r], its last row alone, or the triangle of [J r]
};

/// The x that minimises |J x + r|² + decay |x|² over the rows of a triangle. Columns that depend on others get the
/// least norm.
Vector solve_triangle(const Matrix& triangle, double decay = 0);

}  // namespace pf
