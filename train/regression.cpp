#include "train/regression.hpp"

#include <cmath>

#include "math/linalg.hpp"

namespace pf {

Regression regress(const std::vector<const double*>& columns, ConstSpan targets, RowAccumulator::Form form,
                   double decay) {
  Regression regression;
  std::vector<double> row(columns.size() + 1, 1);
  RowAccumulator accumulator(row.size(), form);
  for (std::size_t k = 0; k < targets.size(); ++k) {
    if (std::isnan(targets[k])) continue;
    for (std::size_t j = 0; j < columns.size(); ++j) row[j] = columns[j][k];
    accumulator.add(row, -targets[k]);
    ++regression.rows;
  }
  NormalEquations sums;
  accumulator.finish(sums);
  if (form == RowAccumulator::Form::triangle) {
    regression.coefficients = solve_triangle(sums.triangle, decay);
  } else {
    constexpr double ridge_share = 1e-12;  // lets the equations be solved when regressors are collinear
    sums.hessian.diagonal().array() += decay + ridge_share * sums.hessian.diagonal().maxCoeff();
    regression.coefficients =
        linalg::solve_positive(sums.hessian, -sums.gradient).value_or(Matrix::Zero(sums.gradient.size(), 1));
  }
  regression.sse = std::max(sums.sse + sums.gradient.dot(regression.coefficients), 0.0);
  return regression;
}

std::vector<const double*> columns_of(const Samples& samples, const std::vector<Regressor>& regressors) {
  std::vector<const double*> columns;
  columns.reserve(regressors.size());
  for (const auto& regressor : regressors) columns.push_back(samples.column(regressor));
  return columns;
}

void fit_polynomial(Polynomial& polynomial, const std::vector<const double*>& columns, ConstSpan targets,
                    double decay) {
  polynomial.centre.clear();
  polynomial.radius.clear();
  for (const double* column : columns) {
    double low = infinity;
    double high = -infinity;
    for (std::size_t k = 0; k < targets.size(); ++k) {
      if (std::isnan(targets[k])) continue;
      low = std::min(low, column[k]);
      high = std::max(high, column[k]);
    }
    polynomial.centre.push_back((low + high) / 2);
    polynomial.radius.push_back(high > low ? (high - low) / 2 : 1);
  }
  PolynomialEvaluator evaluator(polynomial);
  RowAccumulator accumulator(polynomial.degrees.size(), RowAccumulator::Form::triangle);
  for (std::size_t k = 0; k < targets.size(); ++k) {
    if (std::isnan(targets[k])) continue;
    for (std::size_t j = 0; j < columns.size(); ++j) evaluator.inputs()[j] = columns[j][k];
    accumulator.add(evaluator.terms(), -targets[k]);
  }
  NormalEquations sums;
  accumulator.finish(sums);
  polynomial.coefficients = to_std(solve_triangle(sums.triangle, decay));
}

}  // namespace pf
