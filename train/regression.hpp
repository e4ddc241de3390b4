#pragma once

#include "math/matrix.hpp"
#include "train/row_accumulator.hpp"
#include "train/samples.hpp"

namespace pf {

struct Regression {
  Vector coefficients;  ///< of the regressors, then the constant
  double sse = 0;
  std::size_t rows = 0;
};

/// Linear least squares over the rows whose target is not NaN. The triangle form is exact; the normal form is faster,
/// and good enough for starting values.
Regression regress(const std::vector<const double*>& columns, ConstSpan targets, RowAccumulator::Form form,
                   double decay = 0);

std::vector<const double*> columns_of(const Samples& samples, const std::vector<Regressor>& regressors);

/// Finds the ranges and the coefficients of a polynomial whose degrees are given, by QR.
void fit_polynomial(Polynomial& polynomial, const std::vector<const double*>& columns, ConstSpan targets, double decay);

}  // namespace pf
