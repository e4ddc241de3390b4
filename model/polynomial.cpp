#include "model/polynomial.hpp"

#include <algorithm>
#include <numeric>

#include "core/error.hpp"
#include "core/limits.hpp"

namespace pf {

std::vector<std::vector<std::size_t>> polynomial_degrees(std::size_t inputs, std::size_t degree,
                                                         PolynomialTerms terms) {
  std::vector<std::vector<std::size_t>> all{std::vector<std::size_t>(inputs)};
  for (std::size_t input = 0; input < inputs; ++input) {
    for (std::size_t term = 0, earlier = all.size(); term < earlier; ++term) {
      const auto used = terms == PolynomialTerms::total ? std::reduce(all[term].begin(), all[term].end()) : 0;
      for (std::size_t power = 1; used + power <= degree; ++power) {
        all.push_back(all[term]);
        all.back()[input] = power;
      }
      if (all.size() > limits::weights) {
        throw InputError("a polynomial of degree {} in {} regressors is past the limit of {} terms", degree, inputs,
                         limits::weights);
      }
    }
  }
  return all;
}

Value to_value(const Polynomial& polynomial) {
  Value degrees = Value::List();
  for (const auto& term : polynomial.degrees) degrees.push_back(Value::List(term.begin(), term.end()));
  return Value::table({{"centre", polynomial.centre},
                       {"radius", polynomial.radius},
                       {"degrees", degrees},
                       {"coefficients", polynomial.coefficients}});
}

Polynomial read_polynomial(const Value& value) {
  Polynomial polynomial{.centre = value["centre"].finite_numbers(),
                        .coefficients = value["coefficients"].finite_numbers()};
  for (const auto& radius : value["radius"].list()) polynomial.radius.push_back(radius.positive());
  if (polynomial.radius.size() != polynomial.centre.size()) value["radius"].fail("expected one for each centre");
  for (const auto& term : value["degrees"].list()) {
    auto& degrees = polynomial.degrees.emplace_back();
    for (const auto& degree : term.list()) degrees.push_back(degree.count(0, limits::degree));
    if (degrees.size() != polynomial.centre.size()) term.fail("expected a degree for each input");
  }
  if (polynomial.degrees.size() != polynomial.coefficients.size())
    value["coefficients"].fail("expected one for each term");
  return polynomial;
}

PolynomialEvaluator::PolynomialEvaluator(const Polynomial& polynomial)
    : polynomial_(polynomial), inputs_(polynomial.centre.size()), terms_(polynomial.degrees.size()) {
  std::size_t highest = 1;
  for (const auto& term : polynomial.degrees) {
    for (const auto degree : term) highest = std::max(highest, degree);
  }
  values_ = slopes_ = Series(inputs_.size(), highest + 1);
}

ConstSpan PolynomialEvaluator::terms() {
  for (std::size_t j = 0; j < inputs_.size(); ++j) {
    const double z = (inputs_[j] - polynomial_.centre[j]) / polynomial_.radius[j];
    const Span value = values_.row(j);
    const Span slope = slopes_.row(j);
    value[0] = slope[1] = 1;
    value[1] = z;
    for (std::size_t n = 2; n < value.size(); ++n) {
      value[n] = 2 * z * value[n - 1] - value[n - 2];
      slope[n] = 2 * value[n - 1] + 2 * z * slope[n - 1] - slope[n - 2];
    }
  }
  for (std::size_t term = 0; term < terms_.size(); ++term) {
    terms_[term] = 1;
    for (std::size_t j = 0; j < inputs_.size(); ++j) terms_[term] *= values_(j, polynomial_.degrees[term][j]);
  }
  return terms_;
}

double PolynomialEvaluator::evaluate() {
  const ConstSpan values = terms();
  return std::inner_product(values.begin(), values.end(), polynomial_.coefficients.begin(), 0.0);
}

void PolynomialEvaluator::differentiate(Span by_input) const {
  for (std::size_t input = 0; input < inputs_.size(); ++input) {
    by_input[input] = 0;
    for (std::size_t term = 0; term < terms_.size(); ++term) {
      const auto& degrees = polynomial_.degrees[term];
      if (degrees[input] == 0) continue;
      double product = polynomial_.coefficients[term] / polynomial_.radius[input];
      for (std::size_t j = 0; j < inputs_.size(); ++j) product *= (j == input ? slopes_ : values_)(j, degrees[j]);
      by_input[input] += product;
    }
  }
}

}  // namespace pf
