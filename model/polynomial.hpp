#pragma once

#include "core/value.hpp"
#include "data/series.hpp"

namespace pf {

/// A sum of products of Chebyshev polynomials. Raw powers of degree 10 have a condition number near 1e13.
struct Polynomial {
  /// Input j enters as (input - centre[j]) / radius[j], which spans -1 ... 1 over the training data.
  std::vector<double> centre;
  std::vector<double> radius;
  std::vector<std::vector<std::size_t>> degrees;  ///< of each input, in each term
  std::vector<double> coefficients;
};

enum class PolynomialTerms : bool {
  total,  ///< the degrees of a term sum to at most the polynomial's
  tensor  ///< each input has up to that degree
};

std::vector<std::vector<std::size_t>> polynomial_degrees(std::size_t inputs, std::size_t degree, PolynomialTerms terms);

Value to_value(const Polynomial& polynomial);
Polynomial read_polynomial(const Value& value);

/// Evaluates one polynomial, which it may not outlive, without allocating.
class PolynomialEvaluator {
 public:
  explicit PolynomialEvaluator(const Polynomial& polynomial);

  /// Where to put the inputs.
  Span inputs() { return inputs_; }
  /// The value of each term, without its coefficient.
  ConstSpan terms();
  double evaluate();
  /// The gradient at the last evaluation.
  void differentiate(Span by_input) const;

 private:
  const Polynomial& polynomial_;
  std::vector<double> inputs_, terms_;
  Series values_, slopes_;  // of each Chebyshev polynomial, a row for each input
};

}  // namespace pf
