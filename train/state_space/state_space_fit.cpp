#include "train/state_space/state_space_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "math/linalg.hpp"
#include "model/warm_up.hpp"
#include "train/gain_penalty.hpp"
#include "train/kernels/kernels.hpp"
#include "train/lagged_problem.hpp"
#include "train/prediction_error.hpp"
#include "train/state_space/linear_starts.hpp"
#include "train/state_space/stable_problem.hpp"

namespace pf {
namespace {

/// A segment that is cut only for speed has at least this many rows, and this many of the model's time constants, so
/// that its free first state hardly helps the fit.
constexpr double least_uncut_rows = 1000;
constexpr double least_uncut_time_constants = 40;
/// Keeps the time constant of an integrator or an unstable pole finite.
constexpr double least_decay_rate = 1e-9;

/// A segment's first state is guessed from this many rows, before it is fitted on all of them.
constexpr std::size_t rows_for_first_state = 100;
/// With more weights the guess has to do, since the solver forms the products of all of them even where they are held.
constexpr std::size_t most_weights_for_first_states = 500;

/// The step sizes of whitened states are kept between this and 1, since the damping goes with their inverse squares.
constexpr double least_step_size = 1e-4;

/// Whitening would blow up a direction in which the states hardly move, so variances count as at least this share of
/// the largest. Networks get the higher floor, because a large state would saturate their nodes.
constexpr double least_linear_variance_share = 1e-12;
constexpr double least_network_variance_share = 1e-8;
/// Guards the division for a state that never moves.
constexpr double least_variance = 1e-30;

/// A weight acts on all rows, and a first state only on about this many, so it is damped that much less.
constexpr double rows_of_first_state = 10;
/// The decay on a first state, as a share of the mean squared error. This weak prior keeps a state that the data do not
/// determine from drifting away.
constexpr double first_state_prior = 0.1;

kernels::Recurrence recurrence_of(const StateSpace& system, const Samples& samples) {
  const auto first = [](std::size_t count, std::size_t from = 0) {
    std::vector<std::size_t> indices(count);
    std::iota(indices.begin(), indices.end(), from);
    return indices;
  };
  kernels::Recurrence recurrence{.blocks = {{system.transition.shape, first(system.transition.shape.inputs)},
                                            {system.readout.shape, first(system.readout.shape.inputs)}},
                                 .next = first(system.order()),
                                 .outputs = first(samples.output_count(), system.order())};
  for (const auto& [input, shift] : system.taps) recurrence.taps.push_back(samples.column({false, input, shift}));
  for (std::size_t i = 0; i < samples.output_count(); ++i) recurrence.targets.push_back(samples.measured(i));
  return recurrence;
}

/// The change of the states from each row to the next. It is zero in the first row of a segment.
Matrix steps_of(Matrix states, const std::vector<Samples::Range>& segments) {
  for (Index i = 0; i < states.cols(); ++i) {
    double* column = states.col(i).data();
    for (const auto& [begin, end] : segments) {
      std::adjacent_difference(column + begin, column + end, column + begin);
      column[begin] = 0;
    }
  }
  return states;
}

}  // namespace

PreparedData::PreparedData(const TrainingData& source, std::size_t longest_shift)
    : data(source), samples(source.training, source.signals, longest_shift + longest_past + 1) {
  for (std::size_t i = 0; i < samples.output_count(); ++i)
    measurements += static_cast<double>(measurement_count(source.training, i));
  for (const auto& [begin, end] : samples.experiments()) longest_experiment = std::max(longest_experiment, end - begin);
}

StateSpaceFit::StateSpaceFit(const Run& run, const PreparedData& prepared, StateSpace system, std::size_t integrators)
    : run_(run),
      prepared_(&prepared),
      system_(std::move(system)),
      integrators_(integrators),
      step_sizes_(system_.order(), 1) {}

void StateSpaceFit::cut_into_segments(std::size_t rows) {
  const Samples& samples = prepared_->samples;
  const std::size_t n = system_.order();
  const double time_constant =
      1 / std::max(1 - pole_radius(system_.transition.shape, system_.transition.weights.data(), n),
                   least_decay_rate);  // samples

  const Matrix states = trajectory();
  segments_.clear();
  for (const auto& [begin, end] : samples.experiments()) {
    const std::size_t length = end - begin;
    const std::size_t count =
        rows > 0 ? std::max<std::size_t>((length + rows / 2) / rows, 1)
                 : segment_count(length, static_cast<std::size_t>(
                                             std::max(least_uncut_rows, least_uncut_time_constants * time_constant)));
    for (std::size_t i = 0; i < count; ++i)
      segments_.push_back({begin + length * i / count, begin + length * (i + 1) / count});
  }
  first_states_ = Series(segments_.size(), n);
  for (std::size_t s = 0; s < segments_.size(); ++s)
    std::ranges::copy(states.row(static_cast<Index>(segments_[s].begin)).transpose().eval(),
                      first_states_.row(s).begin());
  damping_ = 0;
}

void StateSpaceFit::move_to(const PreparedData& prepared, bool same_rows) {
  const Matrix states = same_rows ? trajectory() : Matrix();
  const auto known = std::exchange(segments_, {});
  sse_ *= prepared.measurements / std::exchange(prepared_, &prepared)->measurements;
  cut_into_segments(0);
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    const auto covers = [&](const Samples::Range& range) {
      return range.begin <= segments_[s].begin && segments_[s].begin < range.end;
    };
    if (same_rows && std::ranges::any_of(known, covers)) {
      std::ranges::copy(states.row(static_cast<Index>(segments_[s].begin)).transpose().eval(),
                        first_states_.row(s).begin());
      continue;
    }
    // Find the experiment that holds the segment, and the segment's first row in it.
    std::size_t row = segments_[s].begin;
    auto experiment = prepared.data.training.experiments.begin();
    for (; row >= experiment->rows(); ++experiment) row -= experiment->rows() + prepared.samples.padding();
    const auto head = experiment->slice(row, std::min(row + rows_for_first_state, experiment->rows()));
    std::copy_n(estimate_initial_state(*model(), head, head.rows()).begin(), system_.order(),
                first_states_.row(s).begin());
  }
  const bool robust = weights_.criterion().robust;
  if (robust) weights_.refit_rows(all_residuals(), problem().targets());
  weight_count() <= most_weights_for_first_states ? fit_states() : update_sse();
  if (robust) {  // the guessed first states made outliers of their own
    weights_.refit_rows(all_residuals(), problem().targets());
    update_sse();
  }
  if (known.empty()) measure_step_sizes();
}

void StateSpaceFit::measure_step_sizes() {
  const Matrix steps = steps_of(trajectory(), segments_);
  for (Index i = 0; i < steps.cols(); ++i)
    step_sizes_[i] = std::fmin(
        std::fmax(std::sqrt(steps.col(i).squaredNorm() / static_cast<double>(steps.rows())), least_step_size), 1);
}

Matrix StateSpaceFit::trajectory() const {
  const std::size_t rows = prepared_->samples.rows();
  Matrix states = Matrix::Zero(static_cast<Index>(rows + 1), static_cast<Index>(system_.order()));
  // With the next states as outputs and targets of zero, the kernels' errors are the trajectory.
  const std::vector<double> zeros(rows + kernels::overrun);
  kernels::Recurrence recurrence = recurrence_of(system_, prepared_->samples);
  recurrence.blocks.pop_back();
  recurrence.outputs = recurrence.next;
  recurrence.targets.assign(system_.order(), zeros.data());
  for (Index i = 0; i < states.cols(); ++i) recurrence.errors.push_back(&states(1, i));
  std::vector<Segment> segments;
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    const auto [begin, end] = segments_[s];
    if (begin + 1 < end) segments.push_back({begin, end - begin - 1, to_std(as_vector(first_states_.row(s)))});
    states.row(static_cast<Index>(begin)) = as_vector(first_states_.row(s)).transpose();
  }
  if (!segments.empty())
    RecurrenceProblem(std::move(recurrence), std::move(segments)).sse(as_vector(system_.transition.weights));
  return states;
}

void StateSpaceFit::whiten() {
  const auto n = static_cast<Index>(system_.order());
  const Index stable = n - static_cast<Index>(integrators_);
  double count = 0;
  for (const auto& [begin, end] : segments_) count += static_cast<double>(end - begin);
  Matrix states = trajectory();
  const Vector mean = states.colwise().sum().transpose() / count;
  const Matrix covariance = kernels::gram(states) / count - mean.lazyProduct(mean.transpose());
  const Matrix steps = kernels::gram(steps_of(std::move(states), segments_));
  if (!covariance.allFinite()) return;

  // Integrators are only scaled: mixing them with the others would let them into the dynamics.
  Matrix transform = covariance.diagonal().cwiseMax(least_variance).cwiseSqrt().cwiseInverse().asDiagonal();
  if (stable > 0) {
    const auto spread = linalg::symmetric_eigen(covariance.topLeftCorner(stable, stable));
    const Vector deviation = spread.values
                                 .cwiseMax((is_linear() ? least_linear_variance_share : least_network_variance_share) *
                                               spread.values.maxCoeff() +
                                           least_variance)
                                 .cwiseSqrt();
    const Matrix white = deviation.cwiseInverse().asDiagonal() * spread.vectors.transpose();
    // Whitened states stay so under any rotation. This one separates the slow states from the fast ones.
    const auto speeds = linalg::symmetric_eigen(
        linalg::product(linalg::product(white, steps.topLeftCorner(stable, stable)), white.transpose()));
    transform.topLeftCorner(stable, stable) = linalg::inner_product(speeds.vectors, white);
  }
  const Vector step_sizes =
      (linalg::product(linalg::product(transform, steps), transform.transpose()).diagonal() / count)
          .cwiseAbs()
          .cwiseSqrt();
  step_sizes_ = to_std(step_sizes.cwiseMax(least_step_size).cwiseMin(1));
  change_coordinates(system_, transform, mean);
  const FitTerms fixed = terms(0);
  set_parameters(parameters().cwiseMax(fixed.lower).cwiseMin(fixed.upper));  // undoes rounding in the integrators
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    const Vector state = transform.lazyProduct(as_vector(first_states_.row(s)) - mean);
    std::ranges::copy(state, first_states_.row(s).begin());
  }
  damping_ = 0;
}

StateSpaceFit StateSpaceFit::whitened() const {
  StateSpaceFit copy = *this;
  copy.whiten();
  return copy;
}

void StateSpaceFit::grow(const std::function<void(StateSpace&)>& change) {
  const auto taps = system_.taps;
  change(system_);
  const std::size_t added = system_.order() - step_sizes_.size();
  step_sizes_.insert(step_sizes_.begin(), added, std::ranges::max(step_sizes_));
  Series first_states(segments_.size(), system_.order());
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    std::ranges::copy(first_states_.row(s), &first_states(s, added));
    for (std::size_t i = 0; i < taps.size(); ++i) {
      if (taps[i] != system_.taps[i])
        first_states(s, 0) = prepared_->samples.column({false, taps[i].input, taps[i].shift})[segments_[s].begin];
    }
  }
  first_states_ = std::move(first_states);
  damping_ = 0;
}

Vector StateSpaceFit::parameters() const {
  Vector all(weight_count() + first_states_.cells().size());
  all << as_vector(system_.transition.weights), as_vector(system_.readout.weights), as_vector(first_states_.cells());
  return all;
}

void StateSpaceFit::set_parameters(const Vector& parameters) {
  const double* from = parameters.data();
  for (const Span to : {Span(system_.transition.weights), Span(system_.readout.weights), first_states_.cells()}) {
    for (double& value : to) value = *from++;
  }
}

FitTerms StateSpaceFit::terms(double decay) const {
  const auto size = static_cast<Index>(weight_count() + first_states_.cells().size());
  const std::size_t n = system_.order();
  FitTerms terms{.decay = Vector::Zero(size),
                 .lower = Vector::Constant(size, -infinity),
                 .upper = Vector::Constant(size, infinity),
                 .metric = Vector::Ones(size)};
  // Once the integrating outputs are named, the others are known to settle.
  const Knowledge& knowledge = prepared_->data.knowledge;
  const bool some_known_to_integrate = integrating_outputs(knowledge, prepared_->data.signals) > 0;
  Index first = 0;
  for (const Network* network : {&system_.transition, &system_.readout}) {
    const bool is_transition = network == &system_.transition;
    const NetworkShape& shape = network->shape;
    const auto layers = shape.layers();
    const auto& last = layers.back();
    const auto fix = [&](std::size_t weight, double value) {
      terms.lower[first + weight] = terms.upper[first + weight] = value;
    };
    terms.decay.segment(first, last.first_weight).setConstant(decay);
    for (std::size_t node = 0; node < last.nodes; ++node) {
      // A weight into a slow state has a large effect, so it is expected to be as small as that state's steps.
      const double relative_damping = is_transition ? 1 / (step_sizes_[node] * step_sizes_[node]) : 1;
      terms.metric.segment(first + last.weight(node, 0), last.fan_in + 1).setConstant(relative_damping);
      terms.decay.segment(first + last.weight(node, 0), last.fan_in - shape.inputs)
          .setConstant(decay * relative_damping);
    }
    for (std::size_t state = n - integrators_; state < n; ++state) {
      for (std::size_t node = 0; !shape.hidden.empty() && node < layers.front().nodes; ++node)
        fix(layers.front().weight(node, state), 0);
      for (std::size_t node = 0; is_transition && node < n; ++node)
        fix(linear_weight(shape, node, state), node == state ? 1 : 0);
      for (std::size_t node = 0; !is_transition && some_known_to_integrate && node < last.nodes; ++node) {
        if (!knowledge.integrates(node)) fix(linear_weight(shape, node, state), 0);
      }
    }
    for (std::size_t input = n; linear_inputs_ && !shape.hidden.empty() && input < shape.inputs; ++input) {
      for (std::size_t node = 0; node < layers.front().nodes; ++node) fix(layers.front().weight(node, input), 0);
    }
    first += static_cast<Index>(network->weights.size());
  }
  const auto rows = static_cast<double>(prepared_->samples.rows());
  terms.metric.tail(size - first).setConstant(rows_of_first_state / rows);
  if (std::isfinite(sse_))
    terms.decay.tail(size - first).setConstant(first_state_prior * sse_ / prepared_->measurements);
  return terms;
}

RecurrenceProblem StateSpaceFit::problem() const {
  std::vector<Segment> segments;
  for (const auto& [begin, end] : segments_) segments.push_back({.first_row = begin, .rows = end - begin});
  return {recurrence_of(system_, prepared_->samples), std::move(segments)};
}

std::vector<Residuals> StateSpaceFit::all_residuals() const { return problem().residuals(parameters()); }

Residuals StateSpaceFit::residuals(std::size_t output) const { return std::move(all_residuals()[output]); }

void StateSpaceFit::centre_drifting_outputs() {
  std::vector<Residuals> all;
  auto& [shape, weights] = system_.readout;
  for (std::size_t i = 0; i < shape.outputs; ++i) {
    if (!weights_.drifts(i)) continue;
    if (all.empty()) all = all_residuals();
    if (const double mean = mean_of(all[i]); std::isfinite(mean))
      weights[linear_weight(shape, i, shape.inputs)] += mean;
  }
}

void StateSpaceFit::update_sse() {
  RecurrenceProblem weighted = problem();
  weighted.weigh(weights_);
  sse_ = weighted.sse(parameters());
  if (std::isnan(sse_)) sse_ = infinity;
}

void StateSpaceFit::reweigh(const Criterion& criterion, bool choose_orders) {
  if (segments_.empty()) cut_into_segments(0);
  weights_.refit(all_residuals(), criterion, choose_orders, NoiseMean::fitted, problem().targets());
  centre_drifting_outputs();
  update_sse();
  damping_ = 0;
}

void StateSpaceFit::use_noise(const std::vector<NoiseModel>& noise) {
  weights_ = ErrorWeights(noise);
  if (std::isfinite(sse_)) update_sse();
  damping_ = 0;
}

SolverSummary StateSpaceFit::run_solver(const SolverOptions& options, const FitTerms& terms,
                                        const Knowledge& knowledge) {
  RecurrenceProblem weighted = problem();
  weighted.weigh(weights_);
  Vector fitted = parameters();
  StableProblem stable(weighted, system_, is_linear() ? system_.order() - integrators_ : 0, prepared_->samples.rows());
  SteadyForm form{.recurrence = recurrence_of(system_, prepared_->samples), .integrators = integrators_};
  for (const InputTap& tap : system_.taps) form.tap_inputs.push_back(tap.input);
  auto summary = GainPenalty(std::move(form), prepared_->data.signals, knowledge)
                     .solve(run_, stable, fitted, options, terms, prepared_->measurements);
  set_parameters(fitted);
  sse_ = summary.sse;
  return summary;
}

void StateSpaceFit::fit_states() {
  // Small against the effect of a whitened state, yet enough for a solution when the data do not determine one.
  constexpr double regularisation = 1e-3;
  // A linear model's errors are linear in its first states, so one step solves for them.
  const std::size_t iterations = is_linear() ? 1 : 5;
  FitTerms held = terms(0);
  const auto weights = static_cast<Index>(weight_count());
  held.lower.head(weights) = held.upper.head(weights) =
      parameters().cwiseMax(held.lower).cwiseMin(held.upper).head(weights);
  held.decay.tail(held.decay.size() - weights).array() += regularisation;
  run_solver({.iterations = iterations, .damping = regularisation}, held, {});
}

SolverSummary StateSpaceFit::improve(SolverOptions options, double decay, const Hooks& hooks) {
  FitTerms all = terms(decay);
  all.on_iteration = hooks.on_iteration;
  if (hooks.validate && prepared_->data.validation) {
    all.validate = [this](const Vector& parameters) {
      StateSpaceFit trial = *this;
      trial.set_parameters(parameters);
      trial.whiten();
      return whitened_sse(*trial.model(), *prepared_->data.validation, prepared_->data.warmup);
    };
  }
  options.damping = damping_;
  auto summary = run_solver(options, all, prepared_->data.knowledge);
  damping_ = summary.damping;
  centre_drifting_outputs();
  return summary;
}

SolverSummary StateSpaceFit::improve_by_turns(const Criterion& criterion, const SolverOptions& options, double decay,
                                              const Hooks& hooks) {
  if (is_plain(criterion)) return improve(options, decay, hooks);
  const auto refit_weights = [&](bool choose_orders) {
    const double damping = damping_;  // the weights change little from turn to turn
    reweigh(criterion, choose_orders);
    damping_ = damping;
    return weights_.information();
  };
  return alternate({[&](const SolverOptions& turn) { return improve(turn, decay, hooks); }, refit_weights}, options);
}

}  // namespace pf
