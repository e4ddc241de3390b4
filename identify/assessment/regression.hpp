#pragma once

#include "identify/assessment/term_priors.hpp"
#include "math/noise_fit.hpp"

namespace pf::assessing {

/// One output's residuals in one experiment, and what may explain them.
struct RegressionPiece {
  std::vector<double> residuals;  ///< NaN where there is no measurement
  std::vector<double> measured;   ///< by which spikes are told and left out; empty to keep them
  Matrix terms;                   ///< a column for each term of each group
  Matrix transients;              ///< of this experiment alone, with weights of unit variance
  std::size_t settling_rows = 0;  ///< in which the transients would mislead the first choice of a noise model
};

struct Regression {
  OutputUncertainty posterior;  ///< without `explained`
  Residuals left;               ///< what the terms and the transients leave
  Residuals explained;          ///< the sum of the terms
  double parameters = 0;        ///< how many the data fixed in effect
  bool significant = false;     ///< the terms explain more than chance would
};

/// A Bayesian regression whose noise model is estimated with it (feasible generalised least squares), under Huber's
/// loss. A group's prior widens when the marginal likelihood clearly favours that (MacKay 1992). `least_deviation` is
/// the rounding of the output, and `fitted` counts the model's own parameters that were fitted to these residuals.
Regression regress(std::vector<RegressionPiece> pieces, const std::vector<TermGroup>& groups, double least_deviation,
                   double fitted);

Matrix invert_triangle(const Matrix& upper);

}  // namespace pf::assessing
