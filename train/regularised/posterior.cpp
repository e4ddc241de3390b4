#include "train/regularised/posterior.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "math/linalg.hpp"
#include "train/regularised/elimination.hpp"

namespace pf::regularised {
namespace {

/// The multipliers that move Gaussian gains the least way into their bounds, by the dual ascent of Hildreth (1957).
Vector bound_multipliers(Vector gains, const Matrix& covariance, const std::vector<GainBounds>& bounds) {
  // Each sweep gains a share of 1 - correlation², so this serves up to a correlation of about 0.999.
  constexpr int sweeps = 5000;
  Vector multipliers = Vector::Zero(gains.size());
  bool moved = true;
  for (int sweep = 0; sweep < sweeps && moved; ++sweep) {
    moved = false;
    for (Index i = 0; i < gains.size(); ++i) {
      if (!(covariance(i, i) > 0)) continue;
      const double free = gains[i] - covariance(i, i) * multipliers[i];
      const double change =
          (std::clamp(free, bounds[i].low, bounds[i].high) - free) / covariance(i, i) - multipliers[i];
      multipliers[i] += change;
      gains += change * covariance.col(i);
      moved = moved || change != 0;
    }
  }
  return multipliers;
}

}  // namespace

Posterior::Posterior(const Regression& regression, const std::vector<Knots>& knots, const std::vector<Term>& terms)
    : regression_(regression), knots_(knots), terms_(terms), first_{0} {
  for (const Knots& own : knots) first_.push_back(first_.back() + own.size());
}

Matrix Posterior::project(const Matrix& right, std::size_t left_out) const {
  Index rows = 0;
  for (std::size_t t = 0; t < terms_.size(); ++t) rows += t == left_out ? 0 : terms_[t].spline.root.cols();
  Matrix projected(rows, right.cols());
  Index row = 0;
  for (std::size_t t = 0; t < terms_.size(); ++t) {
    if (t == left_out || !terms_[t].active()) continue;
    const Matrix& root = terms_[t].spline.root;
    projected.middleRows(row, root.cols()) =
        linalg::inner_product(root, right.middleRows(first_[terms_[t].input], root.rows()));
    row += root.cols();
  }
  return projected;
}

Matrix Posterior::gram_of_terms(const Matrix& projected, std::size_t left_out, Index more) const {
  const Index size = projected.rows();
  Matrix gram = Matrix::Zero(size + more, size + more);
  gram.topLeftCorner(size, size) = project(projected.transpose(), left_out) + Matrix::Identity(size, size);
  return gram;
}

Evidence Posterior::evidence_for(std::size_t term) const {
  const std::size_t input = terms_[term].input;
  std::vector<Index> wanted;
  for (Index j = first_[input]; j < first_[input + 1]; ++j) wanted.push_back(j);
  wanted.push_back(first_.back());

  const Matrix projected = project(regression_.gram, term);
  const Index others = projected.rows();
  const Index own = std::ssize(wanted);
  Matrix gram = gram_of_terms(projected, term, own);
  for (Index j = 0; j < own; ++j) {
    gram.row(others + j).head(others) = projected.col(wanted[j]).transpose();
    for (Index k = 0; k <= j; ++k) gram(others + j, others + k) = regression_.gram(wanted[j], wanted[k]);
  }
  eliminate(gram, others);
  return {remainder(gram, others), regression_.count};
}

Posterior::Mean Posterior::mean(const std::vector<GainBounds>& gains) const {
  const std::size_t all = terms_.size();
  const Index output = first_.back();
  const Index inputs = std::ssize(knots_);
  Matrix areas = Matrix::Zero(output, inputs);
  for (Index i = 0; i < inputs; ++i) areas.col(i).segment(first_[i], knots_[i].size()) = knots_[i].areas();

  // The rows after the coefficients are the output's, and then one for each gain. Their Schur complement is minus the
  // gains' mean and covariance.
  const Matrix projected = project(regression_.gram, all);
  const Index size = projected.rows();
  Matrix gram = gram_of_terms(projected, all, 1 + inputs);
  gram.row(size).head(size) = projected.col(output).transpose();
  gram(size, size) = regression_.gram(output, output);
  gram.bottomLeftCorner(inputs, size) = project(areas, all).transpose();
  const double log_determinant = regression_.log_determinant + eliminate(gram, size).log_determinant;
  const Matrix left = remainder(gram, size);
  const Matrix covariance = -left.bottomRightCorner(inputs, inputs);
  const Vector multipliers = bound_multipliers(-left.col(0).tail(inputs), covariance, gains);

  Vector coefficients = back_substitute(gram, size, size);
  for (Index i = 0; i < inputs; ++i) {
    if (multipliers[i] != 0) coefficients += multipliers[i] * back_substitute(gram, size, size + 1 + i);
  }
  Vector values = Vector::Zero(output);
  Index first = 0;
  for (const Term& term : terms_) {
    const Matrix& root = term.spline.root;
    if (term.active())
      values.segment(first_[term.input], root.rows()) += root.lazyProduct(coefficients.segment(first, root.cols()));
    first += root.cols();
  }
  const double variance =
      noise_variance(left(0, 0) + multipliers.dot(covariance.lazyProduct(multipliers)), regression_.count);
  return {values, std::sqrt(variance),
          regression_.count * (1 + std::log(2 * std::numbers::pi * variance)) + log_determinant};
}

}  // namespace pf::regularised
