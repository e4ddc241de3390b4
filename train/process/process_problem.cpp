#include "train/process/process_problem.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "math/linalg.hpp"
#include "train/error_weights.hpp"
#include "train/kernels/kernels.hpp"
#include "train/kernels/support.hpp"

namespace pf {
namespace {

using Kind = ProcessUnknown::Kind;

/// Of finite differences. The numbers are of about unit size, or enter linearly.
constexpr double difference_step = 1e-6;
/// That for the noise model is well above the error of a filter that is taken to have settled.
constexpr double noise_step = 1e-4;
/// A fit has converged when its step promises less than this fall in minus twice the log likelihood.
constexpr double negligible_fall = 0.1;
/// As a share of the output's spread. Smaller innovations are the rounding of the data, and no evidence for more terms.
constexpr double least_relative_deviation = 1e-6;
/// As a share of each diagonal entry. It lets the normal equations be solved when a number has no effect.
constexpr double ridge_share = 1e-9;
constexpr double tiny = 1e-300;

/// The derivative of a curve by one of its numbers, in the solver's terms.
double curve_derivative(const StaticCurve& curve, const ProcessUnknown& unknown, double x) {
  if (unknown.kind == Kind::slope) return x;
  const auto& node = curve.nodes[unknown.index];
  const double activation = node.activation(x);
  if (unknown.kind == Kind::weight) return activation;
  const double slope = node.weight * node.steepness * (1 - activation * activation);
  return unknown.kind == Kind::steepness ? slope * (x - node.centre) : -slope;
}

void differentiate_curve(const StaticCurve& curve, const ProcessUnknown& unknown, ConstSpan x, Span column) {
  for (std::size_t k = 0; k < x.size(); ++k)
    column[k] = k > 0 && x[k] == x[k - 1] ? column[k - 1] : curve_derivative(curve, unknown, x[k]);
}

Span column_of(Matrix& matrix, Index column) {
  return {matrix.col(column).data(), static_cast<std::size_t>(matrix.rows())};
}

/// What a response pays for being unusual. Dead times are taken to be even on a logarithmic scale, and damping ratios
/// below 1 to be lognormal. Without that, a long dead time or a pendulum could match any slow wave in a short record.
double rarity(const TransferFunction& response) {
  const double damping_ratio = response.order() == 2 ? response.lag / (2 * std::sqrt(response.second_lag)) : 1;
  return 2 * std::log1p(response.dead_time / (1 + response.lag / 2)) +
         std::pow(std::log(std::min(damping_ratio, 1.0)), 2);
}

/// The products of the later columns once the first ones, with their priors, have explained what they can.
Matrix eliminate(const Matrix& products, std::span<const ProcessUnknown> unknowns) {
  const auto size = static_cast<Index>(unknowns.size());
  const Index rest = products.rows() - size;
  if (size == 0) return products;
  Matrix first = products.topLeftCorner(size, size);
  for (Index i = 0; i < size; ++i)
    first(i, i) +=
        ridge_share * first(i, i) + std::pow(unknowns[static_cast<std::size_t>(i)].prior_deviation, -2) + tiny;
  const Matrix coupling = products.topRightCorner(size, rest);
  return products.bottomRightCorner(rest, rest) -
         linalg::inner_product(coupling, linalg::solve_positive(first, coupling).value_or(Matrix::Zero(size, rest)));
}

}  // namespace

ProcessProblem::ProcessProblem(const OutputRecord& record, ProcessFit fit, Freed freed, bool with_ramp)
    : record_(record), fit_(std::move(fit)), unknowns_(record, fit_, freed, with_ramp) {}

ProcessProblem::Whitened ProcessProblem::whiten(const NoiseModel& noise) const {
  Whitened result{.errors = residuals_};
  for (std::size_t e = 0; e < residuals_.size(); ++e) {
    Whitener& whitener = result.whiteners.emplace_back(noise, record_.measured[e]);
    if (!fit_.weights.empty()) whitener.weigh(fit_.weights[e]);
    whitener.whiten(result.errors[e]);
    result.count += static_cast<double>(whitener.count());
    result.log_determinant += whitener.log_determinant();
  }
  result.count = std::max(result.count, 1.0);
  // The sign makes the errors simulated minus measured, so that the Jacobian is that of the model.
  result.factor = std::exp(result.log_determinant / (2 * result.count)) / std::sqrt(fit_.variance);
  for (auto& errors : result.errors) {
    for (double& error : errors) error *= -result.factor;
  }
  return result;
}

double ProcessProblem::sse(const Vector& parameters) {
  if (sums_.empty() || evaluated_ != parameters) {
    unknowns_.set(evaluated_ = parameters);
    residuals_ = sums_ = linear_response(record_, fit_);
    for (std::size_t e = 0; e < sums_.size(); ++e) {
      for (std::size_t k = 0; k < sums_[e].size(); ++k)
        residuals_[e][k] = record_.measured[e][k] - fit_.plant.bias - fit_.plant.curve(sums_[e][k]);
    }
    whitened_ = whiten(fit_.noise);
  }
  double sum = 0;
  for (const auto& errors : whitened_.errors) sum += as_vector(errors).squaredNorm();
  return sum;
}

void ProcessProblem::differentiate_noise() {
  by_noise_.clear();
  for (std::size_t i = 0; i < unknowns_.noise().size(); ++i) {
    auto moved = unknowns_.noise();
    moved[i] += noise_step;
    NoiseModel noise = fit_.noise;
    set_noise_parameters(noise, moved);
    by_noise_.push_back(whiten(noise).errors);
  }
}

void ProcessProblem::differentiate_channel(const ProcessUnknown& unknown, std::size_t experiment, Span column) {
  const auto& [input, curve, response] = fit_.plant.channels[unknown.channel];
  const auto& values = record_.inputs[input].values[experiment];
  if (unknown.kind != Kind::response) {
    std::vector<double> drive(values.size());
    SampledFunction::Pair departure{};
    if (unknown.kind == Kind::departure) {
      departure[unknown.index] = 1;
    } else {
      differentiate_curve(curve, unknown, values, drive);
    }
    SampledFunction(response).add_response(drive, column, departure);
    return;
  }
  const SampledFunction::Pair departure{fit_.starts(experiment, ProcessFit::departure(input, 0)),
                                        fit_.starts(experiment, ProcessFit::departure(input, 1))};
  if (std::exchange(cached_channel_, unknown.channel) != unknown.channel) {
    cached_input_ = curve.nodes.empty() ? values : curved(curve, values);
    cached_response_.assign(values.size(), 0);
    SampledFunction(response).add_response(cached_input_, cached_response_, departure);
  }
  const double value = *unknown.value;
  *unknown.value += difference_step * (unknown.logarithmic ? value : 1);
  SampledFunction(response).add_response(cached_input_, column, departure);
  *unknown.value = value;
  for (std::size_t k = 0; k < column.size(); ++k) column[k] = (column[k] - cached_response_[k]) / difference_step;
}

Matrix ProcessProblem::columns(std::size_t experiment, const Matrix& extra, Entry entry) {
  std::vector<ProcessUnknown> unknowns(unknowns_.shared().begin(), unknowns_.shared().end());
  std::ranges::copy(unknowns_.of_experiment(experiment), std::back_inserter(unknowns));
  const auto count = static_cast<Index>(unknowns.size());
  const auto& sum = sums_[experiment];
  const auto rows = static_cast<Index>(sum.size());
  const StaticCurve& curve = fit_.plant.curve;
  Vector slopes = Vector::Constant(rows, whitened_.factor);
  for (Index k = 0; !curve.nodes.empty() && k < rows; ++k)
    slopes[k] *= curve.derivative(sum[static_cast<std::size_t>(k)]);

  Matrix all = Matrix::Zero(rows, count + extra.cols() + 1);
  cached_channel_ = ProcessUnknown::output_curve;
  for (Index j = 0; j < count; ++j) {
    const ProcessUnknown& unknown = unknowns[static_cast<std::size_t>(j)];
    if (unknown.channel != ProcessUnknown::output_curve) {
      differentiate_channel(unknown, experiment, column_of(all, j));
      all.col(j).array() *= slopes.array();
    } else if (unknown.kind == Kind::ramp) {
      all.col(j) = Vector::LinSpaced(rows, 0, static_cast<double>(rows - 1)) * whitened_.factor;
    } else if (unknown.kind == Kind::bias || unknown.kind == Kind::level) {
      all.col(j).setConstant(whitened_.factor);
    } else if (unknown.kind != Kind::noise) {
      differentiate_curve(curve, unknown, sum, column_of(all, j));
      all.col(j) *= whitened_.factor;
    }
  }
  if (entry == Entry::at_output) slopes.setConstant(whitened_.factor);
  for (Index j = 0; j < extra.cols(); ++j) all.col(count + j) = extra.col(j).cwiseProduct(slopes);
  whitened_.whiteners[experiment].whiten(as_span(all).first(static_cast<std::size_t>(rows * (all.cols() - 1))));

  const auto errors = as_vector(whitened_.errors[experiment]);
  all.col(all.cols() - 1) = errors;
  for (Index j = 0; j < count; ++j) {
    if (const auto& unknown = unknowns[static_cast<std::size_t>(j)]; unknown.kind == Kind::noise)
      all.col(j) = (as_vector(by_noise_[unknown.index][experiment]) - errors) / noise_step;
  }
  return all;
}

void ProcessProblem::linearise(const Vector& parameters, Derivatives, NormalEquations& result) {
  result.sse = sse(parameters);
  differentiate_noise();
  const auto shared = static_cast<Index>(unknowns_.shared().size());
  result.gradient.setZero(parameters.size());
  result.hessian.setZero(shared, shared);
  result.locals.clear();
  for (std::size_t e = 0; e < sums_.size(); ++e) {
    const Matrix products = kernels::gram(columns(e, {}, Entry::at_output));
    const auto locals = unknowns_.of_experiment(e);
    const auto own = static_cast<Index>(locals.size());
    result.hessian += products.topLeftCorner(shared, shared);
    result.gradient.head(shared) += products.col(shared + own).head(shared);
    if (own == 0) continue;
    result.gradient.segment(shared + static_cast<Index>(e) * own, own) =
        products.col(shared + own).segment(shared, own);
    result.locals.push_back({products.block(shared, 0, own, shared), products.block(shared, shared, own, own)});
  }
  start_hessians_ = result.locals;
}

double ProcessProblem::start_charge() const {
  // Laplace's method: the log determinant of the posterior's precision over the prior's.
  double sum = 0;
  for (std::size_t e = 0; e < start_hessians_.size() && !fit_.at_rest; ++e) {
    Vector widths(start_hessians_[e].hessian.rows());
    std::ranges::transform(unknowns_.of_experiment(e), widths.data(),
                           [](const ProcessUnknown& u) { return u.kind == Kind::level ? 0 : u.prior_deviation; });
    const Matrix relative = widths.asDiagonal() * start_hessians_[e].hessian * widths.asDiagonal();
    if (relative.allFinite()) sum += linalg::symmetric_eigen(relative).values.cwiseMax(0).array().log1p().sum();
  }
  return sum;
}

double ProcessProblem::charges() const {
  const Charges charge(record_.measurements());
  const auto of_curve = [&](const StaticCurve& curve, std::pair<double, double> range) {
    if (curve.nodes.empty()) return 0.0;
    // A curve that turns back is one more thing to be shown.
    return static_cast<double>(curve.nodes.size()) * (charge.term + 2 * charge.shape) +
           (rises(curve, range.first, range.second) ? 0 : charge.term);
  };
  const NoiseModel& noise = fit_.noise;
  double sum =
      start_charge() + charge.term * static_cast<double>(noise.ar.size() + noise.ma.size() + (noise.drifts ? 0 : 1));
  const bool mixed =
      std::ranges::any_of(fit_.plant.channels, [](const auto& channel) { return !channel.response.integrates; });
  if (!fit_.plant.curve.nodes.empty()) sum += of_curve(fit_.plant.curve, range_of(sums_));
  for (const auto& [input, curve, response] : fit_.plant.channels) {
    // A response that is known to exist pays nothing for that. The ramp is free too, so that a very slow lag has to
    // show that it is no integrator. A lead or a jump is rare, and so is a level that integrates only some inputs.
    if (response.integrates && mixed) sum += charge.term;
    const auto& known = record_.inputs[input];
    sum += (known.gain.given() ? 0 : charge.term) + charge.shape * static_cast<double>(1 + response.order()) +
           (response.lead != 0 || response.jumps() ? charge.term : 0) + rarity(response) +
           of_curve(curve, {known.low, known.high});
  }
  // Each number buys more by chance when few measurements are left over (Hurvich and Tsai 1989).
  const auto size = static_cast<double>(unknowns_.shared().size());
  return sum * record_.measurements() / std::max(record_.measurements() - 2 * size, 1.0);
}

ProcessFit ProcessProblem::improved(const Run& run, std::size_t iterations, bool robust) {
  [[maybe_unused]] const kernels::FlushSubnormals flush;
  // Most starts are near their minimum, so the first step is nearly Gauss and Newton's.
  constexpr double first_damping = 1e-6;
  const double measurements = std::max(record_.measurements(), 1.0);
  const FitTerms terms = unknowns_.terms();
  Vector fitted = parameters();
  if (fitted.size() > 0) {
    const SolverOptions options{.iterations = iterations,
                                .tolerance = negligible_fall / measurements,
                                .damping = first_damping,
                                .scale_damping = true,
                                .gradient_tolerance = negligible_fall / measurements};
    fit_.iterations += solve(run, *this, fitted, options, terms).iterations;
  }
  ProcessFit result = fit_;
  result.criterion = infinity;
  if (!std::isfinite(sse(fitted))) return result;
  result = fit_;

  const Residuals whitened = innovations(residuals_, fit_.noise);
  double deviation = 0;
  result.weights = robust ? huber_weights(whitened, deviation) : Residuals();
  double loss = 0;
  for (std::size_t e = 0; e < whitened.size(); ++e) {
    for (std::size_t k = 0; k < whitened[e].size(); ++k) {
      const double share = robust ? std::pow(result.weights[e][k], 2) : 1;
      if (!std::isnan(whitened[e][k])) loss += whitened[e][k] * whitened[e][k] * share * (2 - share);
    }
  }
  const double count = whitened_.count;
  const double variance = std::max(robust ? deviation * deviation : loss / count, tiny);
  const double floored = variance + std::pow(least_relative_deviation * record_.spread, 2);
  result.noise.deviation = std::sqrt(floored);
  result.variance = floored * std::exp(whitened_.log_determinant / count);
  result.criterion = measurements * (std::log(result.variance) + loss / variance / count) + charges() +
                     terms.decay.dot((fitted - terms.centre).cwiseAbs2());

  // A drifting noise leaves the level open, so the model is put amid the data.
  if (result.noise.drifts && !result.plant.integrates()) result.plant.bias += mean_of(residuals_);
  for (std::size_t e = 0; result.noise.drifts && result.plant.integrates() && e < residuals_.size(); ++e)
    result.starts(e, 0) += mean_of({residuals_[e]});
  return result;
}

std::vector<ProcessProblem::Promise> ProcessProblem::promises(Index terms, Entry entry,
                                                              const std::function<void(std::size_t, Matrix&)>& fill) {
  [[maybe_unused]] const kernels::FlushSubnormals flush;
  sse(parameters());
  differentiate_noise();
  const auto shared = static_cast<Index>(unknowns_.shared().size());
  Matrix products = Matrix::Zero(shared + terms + 1, shared + terms + 1);
  Vector lengths = Vector::Zero(terms);
  for (std::size_t e = 0; e < sums_.size(); ++e) {
    Matrix extra = Matrix::Zero(static_cast<Index>(sums_[e].size()), terms);
    fill(e, extra);
    Matrix all = columns(e, extra, entry);
    lengths += all.middleCols(all.cols() - terms - 1, terms).colwise().squaredNorm().transpose();
    // The experiment's own columns are moved to the front, to be eliminated first.
    const auto own = static_cast<Index>(unknowns_.of_experiment(e).size());
    std::rotate(all.data(), all.data() + shared * all.rows(), all.data() + (shared + own) * all.rows());
    products += eliminate(kernels::gram(all), unknowns_.of_experiment(e));
  }
  const Matrix left = eliminate(products, unknowns_.shared());
  std::vector<Promise> all;
  for (Index j = 0; j < terms; ++j) {
    const double coefficient = -left(j, terms) / (std::max(left(j, j), 0.0) + ridge_share * lengths[j] + tiny);
    const double share = std::clamp(-coefficient * left(j, terms) / (left(terms, terms) + tiny), 0.0, 1 - ridge_share);
    all.push_back({coefficient, std::isfinite(share) ? -whitened_.count * std::log1p(-share) : 0});
  }
  return all;
}

Residuals ProcessProblem::influence() {
  sse(parameters());
  Residuals influence = whitened_.errors;
  for (std::size_t e = 0; e < influence.size(); ++e) {
    whitened_.whiteners[e].whiten_transposed(influence[e]);
    for (std::size_t k = 0; k < influence[e].size(); ++k) influence[e][k] *= fit_.plant.curve.derivative(sums_[e][k]);
  }
  return influence;
}

}  // namespace pf
