#include "train/greybox/coloured_errors.hpp"

#include <algorithm>
#include <cmath>

#include "train/prediction_error.hpp"
#include "train/row_accumulator.hpp"

namespace pf {
namespace {

/// A noise model has to lower the information criterion by this much, which white noise does in about 1 fit of 100.
constexpr double least_evidence = 2;
/// Weighted errors with a smaller mean square are mere rounding.
constexpr double squared_rounding = 1e-10;
/// The fit that finds the noise starts near its minimum, and needs no more than its neighbourhood.
constexpr SolverOptions side_fit{
    .iterations = 24, .tolerance = 1e-3, .scale_damping = true, .gradient_tolerance = 1e-7};
/// A stationary noise remembers the time before an experiment. That is followed back until this share is left,
constexpr double forgotten_share = 1e-3;
/// which the slowest pole that a noise fit allows takes about this many rows for.
constexpr std::size_t longest_past = 100'000;

/// Adds the rows of Lᵀ J, where L turns white noise into this noise. Lᵀ is the same filter, backwards in time.
void add_coloured_rows(Series jacobian, const NoiseModel& noise, RowAccumulator& sums) {
  const std::size_t width = jacobian.width();
  Matrix later = Matrix::Zero(static_cast<Index>(width), NoiseModel::largest_order + 1);  // after the poles
  Vector total = Vector::Zero(later.rows());
  double largest = 0;
  for (std::size_t step = 0; step < jacobian.rows() + longest_past; ++step) {
    for (Index j = later.cols() - 1; j > 0; --j) later.col(j) = later.col(j - 1);
    later.col(0).setZero();
    if (step < jacobian.rows()) {
      const auto own = as_vector(jacobian.row(jacobian.rows() - 1 - step));
      later.col(0) = noise.drifts ? total += own : total = own;
    }
    for (std::size_t j = 0; j < noise.ar.size(); ++j)
      later.col(0) += noise.ar[j] * later.col(static_cast<Index>(j + 1));
    Vector row = later.col(0);
    for (std::size_t j = 0; j < noise.ma.size(); ++j) row += noise.ma[j] * later.col(static_cast<Index>(j + 1));
    row *= noise.deviation;
    sums.add(as_span(row), 0);
    if (step < jacobian.rows()) largest = later.norm();
    if (step >= jacobian.rows() && !(later.norm() > forgotten_share * largest)) return;
  }
}

}  // namespace

std::vector<NoiseModel> coloured_noise(const Run& run, EquationProblem& problem, const Vector& parameters,
                                       const FitTerms& terms, bool robust) {
  const Criterion criterion{.coloured = true, .robust = robust};
  const auto residuals = problem.residuals(parameters);
  ErrorWeights weights;
  weights.refit(residuals, criterion, true, NoiseMean::zero);
  ErrorWeights white{std::vector<NoiseModel>(residuals.size())};
  white.refit(residuals, criterion, false, NoiseMean::zero);
  const auto rounding = [](const NoiseModel& noise) { return noise.deviation * noise.deviation < squared_rounding; };
  if (!(weights.information() < white.information() - least_evidence) || std::ranges::all_of(white.noise(), rounding))
    return {};

  const auto improve = [&](Vector& trial, const ErrorWeights& present, const SolverOptions& options) {
    problem.weigh(present);
    return solve(run, problem, trial, options, terms);
  };
  Vector trial = parameters;
  fit_by_turns(
      {improve, [&](const Vector& at) { return problem.residuals(at); }, criterion, {weights}, NoiseMean::zero},
      side_fit, trial, weights);
  problem.weigh({});
  weights.allow_for_uncertain_poles(static_cast<double>(problem.rows()));
  return weights.noise();
}

std::vector<Matrix> gradient_covariances(EquationProblem& problem, const Vector& parameters,
                                         const std::vector<NoiseModel>& noise) {
  std::vector<Matrix> covariances;
  for (auto& outputs : problem.jacobians(parameters)) {
    RowAccumulator sums(outputs.front().width(), RowAccumulator::Form::normal);
    for (std::size_t i = 0; i < outputs.size(); ++i) add_coloured_rows(std::move(outputs[i]), noise[i], sums);
    NormalEquations result;
    sums.finish(result);
    covariances.emplace_back(result.hessian.selfadjointView<Eigen::Lower>());
  }
  return covariances;
}

}  // namespace pf
