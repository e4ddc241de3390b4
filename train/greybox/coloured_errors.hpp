#pragma once

#include "train/greybox/equation_problem.hpp"

/// The covariance of a plain least-squares fit whose errors are not white.
namespace pf {

/// The noise of each output in a problem's weighted errors at its solution. Empty unless some is clearly coloured.
/// Plain least squares hides slow noise in the parameters, so it is found by a short fit that allows for it. That
/// leaves the problem with plain weights.
std::vector<NoiseModel> coloured_noise(const Run& run, EquationProblem& problem, const Vector& parameters,
                                       const FitTerms& terms, bool robust);

/// Jᵀ Σ J for each experiment, where Σ is the covariance of that noise: the middle of the sandwich. The
/// columns are the coefficients, then the experiment's initial states. A drift starts from 0 with the experiment.
std::vector<Matrix> gradient_covariances(EquationProblem& problem, const Vector& parameters,
                                         const std::vector<NoiseModel>& noise);

}  // namespace pf
