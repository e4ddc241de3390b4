#include "identify/assessment/local_model.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "math/linalg.hpp"

namespace pf::assessing {
namespace {

/// The poles of more states would take many seconds.
constexpr std::size_t most_states = 600;
/// A pole this near to 1 is an integrator's. A double one is only found to the root of the rounding.
constexpr double pole_rounding = 1e-6;
/// After this many time constants even a double lag is within 1e-7 of its end.
constexpr double settling_time_constants = 20;
/// An unstable response is followed for this many time constants, in which it grows twentyfold.
constexpr double growing_time_constants = 3;
constexpr double shortest_response = 40;  // samples
constexpr double longest_response = 50'000;
/// Of all the responses together, which keeps them within 32 MB.
constexpr double most_response_cells = 4e6;
/// A response whose last slope, kept up throughout, would give this share of its peak is an integrator's.
constexpr double least_ramp_share = 1e-4;
/// The tangent where a response reaches this share of its peak gives the dead time. It passes over the small early
/// coefficients that noise leaves in a lag window.
constexpr double rising_share = 0.05;
/// The share of its gain that a lag reaches in one time constant.
const double one_time_constant = 1 - std::exp(-1.0);
/// A response within this share of its peak from its end looks settled in a plot.
constexpr double settled_share = 0.02;
/// A difference from the linear response, as a share of its peak, that neither rounding nor an integrator's
/// tolerance explains.
constexpr double least_curvature = 1e-5;
/// Samples after the delays. A curve shows by then.
constexpr std::size_t curvature_samples = 100;
/// The first state is wrong by about this many of its scales at most.
constexpr double first_state_scales = 3;
constexpr Index most_transients = 12;
/// A transient with less than this share of the largest one's energy is rounding.
constexpr double least_transient_energy = 1e-12;
/// In scaled units. A change of the states' coordinates leaves less than this of a response that is none.
constexpr double rounding_effect = 1e-10;
/// Smaller values are flushed to 0, since arithmetic on subnormal numbers is slow.
constexpr double negligible = 1e-150;

/// When `values` times `sign` first reach a level, between samples; NaN if never.
double time_of(const std::vector<double>& values, double sign, double level) {
  const auto at = std::ranges::find_if(values, [&](double value) { return sign * value >= level; });
  if (at == values.end()) return missing;
  if (at == values.begin()) return 0;
  return static_cast<double>(at - values.begin()) - (sign * at[0] - level) / (sign * (at[0] - at[-1]));
}

/// How long before row k a lag began that passes through the rows from k on; for a response that steepens, its tangent.
/// Not above 0 when the response is no longer rising.
double samples_since_start(const std::vector<double>& step, Index k) {
  const double rise = step[k + 1] - step[k];
  const double pole = k + 2 < static_cast<Index>(step.size()) ? (step[k + 2] - step[k + 1]) / rise : 1;
  const double tangent = step[k] / rise;
  return tangent > 0 && pole > 0 && pole < 1 - pole_rounding ? -std::log1p((1 - pole) * tangent) / std::log(pole)
                                                             : tangent;
}

void find_times(LocalResponse& response, bool unstable) {
  const std::vector<double>& step = response.step;
  const auto first_above = [&](double level) {
    return std::ranges::find_if(step, [&](double value) { return std::abs(value) > level; }) - step.begin();
  };
  const auto last = static_cast<Index>(step.size()) - 1;
  const double silent = std::max(static_cast<double>(first_above(0)) - 1, 0.0);
  if (response.integrating) {
    // The ramp's asymptote starts after the dead time and the lags.
    const Index first = std::min(first_above(0), last - 1);
    response.dead_time = std::fmax(static_cast<double>(first) - std::abs(samples_since_start(step, first)), silent);
    response.time_scale = std::abs(static_cast<double>(last) - step.back() / response.gain - response.dead_time);
    return;
  }
  // The peak of an unstable response is only where it was cut off.
  const double size = unstable ? std::min(response.peak, std::abs(response.gain)) : response.peak;
  const Index rising = std::min(first_above(rising_share * size), last - 1);
  const double samples_since = samples_since_start(step, rising);
  const double latest = std::max(static_cast<double>(rising), silent);
  // A response that is no longer rising there has jumped within the sample.
  response.dead_time = samples_since > 0 ? std::max(latest - samples_since, silent) : std::max(latest - 1, silent);
  const double to_peak = std::fmin(time_of(step, 1, one_time_constant * response.peak),
                                   time_of(step, -1, one_time_constant * response.peak));
  response.time_scale = std::max(to_peak - response.dead_time, 0.0);
  if (std::abs(step.back() - response.gain) < (1 - one_time_constant) * std::abs(response.gain))
    response.time_to_63 = time_of(step, std::copysign(1.0, response.gain), one_time_constant * std::abs(response.gain));
}

}  // namespace

LocalModel::LocalModel(const Model& model, const Spreads& spreads)
    : inputs_(model.info().inputs.size()),
      input_spreads_(spreads.inputs),
      state_(model.initial_state()),
      outputs_(model.info().outputs.size()) {
  for (const Signal& state : model.info().states) state_scales_.push_back(state.scale);
}

std::optional<LocalModel> LocalModel::of(const Model& model, const Spreads& spreads) {
  const ModelInfo& info = model.info();
  if (info.states.size() > most_states) return std::nullopt;
  LocalModel local(model, spreads);
  const auto evaluator = model.evaluator();
  if (!local.linearise(*evaluator)) return std::nullopt;
  // A linear model is the same everywhere. An integrator has no rest of its own, and an unstable plant would leave its.
  const bool stays = info.errors.observer_form ? local.unstable() : local.has_integrator_ && !info.from_equations;
  if (!local.curved() || stays) return local;
  LocalModel at_rest = local;
  if (evaluator->settle(nominal_values(info.inputs), at_rest.state_) && at_rest.linearise(*evaluator)) return at_rest;
  return local;
}

bool LocalModel::linearise(Evaluator& evaluator) {
  const auto n = static_cast<Index>(state_.size());
  const auto u = nominal_values(evaluator.info().inputs);
  a_.resize(n, n);
  b_.resize(n, static_cast<Index>(inputs_));
  c_.resize(static_cast<Index>(outputs_.size()), n);
  d_.resize(c_.rows(), b_.cols());
  std::vector<double> next(state_.size());
  if (!evaluator.step(state_, u, next, {as_span(a_), as_span(b_)})) return false;
  evaluator.output(state_, u, outputs_, {as_span(c_), as_span(d_)});
  if (!std::isfinite(a_.sum() + b_.sum() + c_.sum() + d_.sum() + as_vector(outputs_).sum())) return false;
  entries_.clear();
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      if (a_(i, j) != 0) entries_.push_back({i, j, a_(i, j)});
    }
  }
  find_poles();
  const ModelInfo& info = evaluator.info();
  unknown_ = dynamic_;
  if (info.window == 0) {
    unknown_.resize(state_.size() - info.stored_inputs);
    std::iota(unknown_.begin(), unknown_.end(), 0);
  }
  find_responses(info);
  find_curvature(evaluator);
  return std::ranges::all_of(state_changes_, [](const Vector& change) { return change.allFinite(); });
}

void LocalModel::find_poles() {
  // States that no remaining state feeds are delay lines. Their poles are 0, but would be found to only a few digits.
  std::vector<bool> remains(state_.size(), true);
  for (memory_ = 0;; ++memory_) {
    std::vector<bool> fed(state_.size());
    for (const Entry& entry : entries_) fed[entry.row] = fed[entry.row] || remains[entry.column];
    if (fed == remains) break;
    remains = fed;
  }
  dynamic_.clear();
  for (Index i = 0; i < a_.rows(); ++i) {
    if (remains[i]) dynamic_.push_back(i);
  }
  double slowest = 0;  // of the poles that are no integrator's
  has_integrator_ = false;
  for (const auto pole :
       dynamic_.empty() ? std::vector<std::complex<double>>() : linalg::eigenvalues(a_(dynamic_, dynamic_))) {
    const bool integrator = std::abs(pole - 1.0) < pole_rounding;
    has_integrator_ = has_integrator_ || integrator;
    if (!integrator) slowest = std::max(slowest, std::abs(pole));
  }
  radius_ = std::max(slowest, has_integrator_ ? 1.0 : 0.0);
  const double wanted = (unstable() ? growing_time_constants : settling_time_constants) / std::abs(std::log(slowest));
  const auto pairs = static_cast<double>(outputs_.size() * (inputs_ + outputs_.size()));
  const double longest = std::clamp(most_response_cells / pairs, shortest_response, longest_response);
  settles_in_length_ = !unstable() && wanted <= longest;
  length_ = memory_ + static_cast<std::size_t>(std::clamp(wanted, unstable() ? 3 : shortest_response, longest));
}

void LocalModel::find_responses(const ModelInfo& info) {
  // An error of prediction is one more input. With feedthrough, a lag window takes in the output only with the step.
  Matrix b(b_.rows(), inputs_ + info.output_states.size());
  Matrix d = Matrix::Zero(d_.rows(), b.cols());
  b.leftCols(b_.cols()) = b_;
  d.leftCols(d_.cols()) = d_;
  for (std::size_t i = 0; i < info.output_states.size(); ++i) {
    const auto state = static_cast<Index>(info.output_states[i]);
    const auto column = static_cast<Index>(inputs_ + i);
    b.col(column) = info.window > 0 && info.feedthrough ? Vector(Vector::Unit(b.rows(), state)) : Vector(a_.col(state));
    d(static_cast<Index>(i), column) = 1;
  }
  Matrix gains;
  if (!settles_in_length_ && !has_integrator_) {
    const auto scales = as_vector(state_scales_).asDiagonal();
    const Matrix rest = scales.inverse() * (Matrix::Identity(a_.rows(), a_.rows()) - a_) * scales;
    gains = d + linalg::product(c_ * scales, linalg::least_squares(rest, scales.inverse() * b));
  }
  responses_.assign(b.cols(), std::vector<LocalResponse>(outputs_.size()));
  state_changes_.clear();
  for (Index j = 0; j < b.cols(); ++j) {
    Vector x = Vector::Zero(b.rows()), next = x;
    for (std::size_t k = 0; k < length_; ++k) {
      for (Index i = 0; i < c_.rows(); ++i) responses_[j][i].step.push_back(c_.row(i).dot(x) + d(i, j));
      next = b.col(j);
      for (const auto& [row, column, value] : entries_) next[row] += value * x[column];
      x.swap(next);
    }
    state_changes_.push_back(x);
    for (Index i = 0; i < c_.rows(); ++i) {
      LocalResponse& response = responses_[j][i];
      response.peak = as_vector(response.step).cwiseAbs().maxCoeff();
      if (j < static_cast<Index>(inputs_) &&
          response.peak * info.inputs[j].scale < rounding_effect * info.outputs[i].scale) {
        std::ranges::fill(response.step, 0);
        response.peak = 0;
      }
      if (!response.acts()) continue;
      const double slope = response.step.back() - response.step[length_ - 2];
      response.integrating =
          has_integrator_ && std::abs(slope) * static_cast<double>(length_) > least_ramp_share * response.peak;
      response.gain = response.integrating ? slope : gains.size() > 0 ? gains(i, j) : response.step.back();
      find_times(response, unstable());
    }
  }
}

void LocalModel::find_curvature(Evaluator& evaluator) {
  const std::size_t samples = std::min(length_, memory_ + curvature_samples);
  const auto run = [&](std::size_t input, double move) {
    Series y(samples, outputs_.size(), missing);
    std::vector<double> u = nominal_values(evaluator.info().inputs), x = state_, next = x;
    u[input] += move;
    for (std::size_t k = 0; k < samples; ++k) {
      evaluator.output(x, u, y.row(k));
      if (!evaluator.step(x, u, next)) break;
      x.swap(next);
    }
    return y;
  };
  const Series unmoved = run(0, 0);
  for (std::size_t j = 0; j < inputs_; ++j) {
    const Series moved = run(j, input_spreads_[j]);
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      LocalResponse& response = responses_[j][i];
      const double allowed =
          least_curvature * (response.peak * input_spreads_[j] + least_curvature * std::abs(outputs_[i]));
      for (std::size_t k = 0; k < samples; ++k) {
        if (!(std::abs(moved(k, i) - unmoved(k, i) - response.step[k] * input_spreads_[j]) <= allowed))
          response.curved = true;
      }
    }
  }
}

bool LocalModel::unstable() const { return radius_ > 1 + pole_rounding; }

bool LocalModel::integrates(std::size_t output) const {
  return std::ranges::any_of(std::span(responses_).first(inputs_), [&](auto& to) { return to[output].integrating; });
}

bool LocalModel::curved(std::size_t output) const {
  return std::ranges::any_of(responses_, [&](const auto& to) { return to[output].curved; });
}

bool LocalModel::curved() const {
  for (std::size_t i = 0; i < outputs_.size(); ++i) {
    if (curved(i)) return true;
  }
  return false;
}

std::size_t LocalModel::horizon(std::size_t output) const {
  constexpr double margin = 1.25;  // shows that a response has settled
  constexpr double ramp_time_scales = 5;
  double longest = shortest_response / 2;
  for (std::size_t j = 0; j < inputs_; ++j) {
    const LocalResponse& to = response(output, j);
    std::size_t k = length_ - 1;
    while (!to.integrating && k > 0 && std::abs(to.step[k] - to.gain) <= settled_share * to.peak) --k;
    longest = std::max(longest, to.integrating ? 2 * to.dead_time + ramp_time_scales * to.time_scale
                                               : margin * static_cast<double>(k));
  }
  return static_cast<std::size_t>(std::min(longest, static_cast<double>(length_)));
}

Matrix LocalModel::transients(std::size_t output, std::size_t rows) const {
  // A column for each unknown state, and one for each input that was elsewhere before the first row.
  const auto states = static_cast<Index>(unknown_.size());
  Matrix columns = Matrix::Zero(static_cast<Index>(rows), states + static_cast<Index>(inputs_));
  Vector seen = c_.row(static_cast<Index>(output)), next = seen;  // c a^k
  for (Index k = 0; k < columns.rows() && seen.norm() > negligible; ++k) {
    for (Index s = 0; s < states; ++s)
      columns(k, s) = first_state_scales * state_scales_[unknown_[s]] * seen[unknown_[s]];
    for (std::size_t j = 0; j < inputs_ && static_cast<std::size_t>(k) < length_; ++j) {
      const LocalResponse& to = response(output, j);
      const double ramp = to.integrating ? to.gain * static_cast<double>(length_ - 1 - static_cast<std::size_t>(k)) : 0;
      columns(k, states + static_cast<Index>(j)) = (to.step.back() - ramp - to.step[k]) * input_spreads_[j];
    }
    next.setZero();
    for (const auto& [row, column, value] : entries_) next[column] += value * seen[row];
    seen.swap(next);
  }
  const Matrix gram = linalg::inner_product(columns, columns);
  if (!gram.allFinite()) return Matrix(columns.rows(), 0);
  const auto [energies, directions] = linalg::symmetric_eigen(gram);
  const Index kept = (energies.array() > least_transient_energy * energies.maxCoeff()).count();
  return linalg::product(columns, directions.rightCols(std::min(kept, most_transients)));
}

}  // namespace pf::assessing
