#pragma once

#include "train/knowledge.hpp"
#include "train/regularised/output_record.hpp"
#include "train/regularised/stable_spline.hpp"

namespace pf::regularised {

/// The prior of a response is a sum of stable splines, so that it can have several time scales (Chen et al. 2014).
struct Term {
  std::size_t input;
  TunedSpline spline;

  [[nodiscard]] bool active() const { return spline.root.cols() > 0; }
};

/// One output's regression under a prior. It may not outlive its arguments.
class Posterior {
 public:
  Posterior(const Regression& regression, const std::vector<Knots>& knots, const std::vector<Term>& terms);

  /// What the data say of one term, given the priors of the others.
  [[nodiscard]] Evidence evidence_for(std::size_t term) const;

  struct Mean {
    Vector values;     ///< at the knots of each input in turn
    double deviation;  ///< of the whitened noise
    double cost;       ///< minus twice the log of the marginal likelihood
  };
  /// The most probable values whose gains are within the bounds.
  [[nodiscard]] Mean mean(const std::vector<GainBounds>& gains) const;

 private:
  /// The columns of `right`, which has a row for each knot, in the coefficients of every term but `left_out`.
  [[nodiscard]] Matrix project(const Matrix& right, std::size_t left_out) const;
  /// The lower triangle of the Gram matrix of those coefficients, with their prior, and then of `more` columns of 0.
  [[nodiscard]] Matrix gram_of_terms(const Matrix& projected, std::size_t left_out, Index more) const;

  const Regression& regression_;
  const std::vector<Knots>& knots_;
  const std::vector<Term>& terms_;
  std::vector<Index> first_;  // each input's first knot, and then their number
};

}  // namespace pf::regularised
