#include "train/state_space/trainee.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/linalg.hpp"
#include "model/score.hpp"
#include "model/warm_up.hpp"
#include "train/lagged_problem.hpp"
#include "train/state_space/linear_starts.hpp"

namespace pf {
namespace {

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
  for (std::size_t i = 0; i < samples.input_count(); ++i)
    recurrence.taps.push_back(samples.column({false, i, system.shifts[i]}));
  for (std::size_t i = 0; i < samples.output_count(); ++i) recurrence.targets.push_back(samples.measured(i));
  return recurrence;
}

/// Where the linear part's weight from an input to an output is.
std::size_t linear_weight(const NetworkShape& shape, std::size_t output, std::size_t input) {
  const auto last = shape.layers().back();
  return last.weight(output, last.fan_in - shape.inputs + input);
}

Network with_layers(const Network& affine, const std::vector<std::size_t>& hidden, Activation activation,
                    double steepness, Random& random) {
  NetworkShape shape = affine.shape;
  shape.hidden = hidden;
  shape.activation = activation;
  Network network = random_network(shape, random);
  const auto layers = shape.layers();
  for (std::size_t i = 0; i < layers.front().weight(layers.front().nodes, 0); ++i) network.weights[i] *= steepness;
  std::ranges::fill(Span(network.weights).subspan(layers.back().first_weight), 0.0);
  for (std::size_t output = 0; output < shape.outputs; ++output) {
    std::copy_n(&affine.weights[output * (shape.inputs + 1)], shape.inputs + 1,
                &network.weights[linear_weight(shape, output, 0)]);
  }
  return network;
}

}  // namespace

PreparedData::PreparedData(const TrainingData& source, std::size_t longest_shift)
    : data(source), samples(source.training, source.signals, longest_shift + longest_past + 1) {
  for (std::size_t i = 0; i < samples.output_count(); ++i)
    measurements += static_cast<double>(measurement_count(source.training, i));
  for (const auto& [begin, end] : samples.experiments()) longest_experiment = std::max(longest_experiment, end - begin);
}

Trainee::Trainee(const PreparedData& prepared, StateSpace system, std::size_t integrators)
    : prepared_(&prepared), system_(std::move(system)), integrators_(integrators), pace_(system_.order(), 1) {}

void Trainee::shoot(std::size_t rows) {
  const Samples& samples = prepared_->samples;
  const std::size_t n = system_.order();
  Matrix a(n, n);
  for (Index cell = 0; cell < a.size(); ++cell)
    a(cell) = system_.transition.weights[linear_weight(system_.transition.shape, cell % n, cell / n)];
  const double memory = 1 / std::max(1 - linalg::spectral_radius(a), 1e-9);  // samples

  const Series passed = trajectory();
  segments_.clear();
  for (const auto& [begin, end] : samples.experiments()) {
    const std::size_t length = end - begin;
    const std::size_t count = rows > 0 ? std::max<std::size_t>((length + rows / 2) / rows, 1)
                                       : segment_count(length, static_cast<std::size_t>(std::max(1000.0, 40 * memory)));
    for (std::size_t i = 0; i < count; ++i)
      segments_.push_back({begin + length * i / count, begin + length * (i + 1) / count});
  }
  first_states_ = Series(segments_.size(), n);
  for (std::size_t s = 0; s < segments_.size(); ++s)
    std::ranges::copy(passed.row(segments_[s].begin), first_states_.row(s).begin());
  damping_ = 0;
}

void Trainee::move_to(const PreparedData& prepared) {
  prepared_ = &prepared;
  segments_.clear();
  shoot(0);
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    // The experiment that a segment is in, and its place there.
    std::size_t row = segments_[s].begin;
    auto experiment = prepared.data.training.experiments.begin();
    for (; row >= experiment->rows(); ++experiment) row -= experiment->rows() + prepared.samples.padding();
    const auto head = experiment->slice(row, std::min(row + 100, experiment->rows()));
    std::copy_n(estimate_initial_state(*model(), head, head.rows()).begin(), system_.order(),
                first_states_.row(s).begin());
  }
  fit_states();
}

Series Trainee::trajectory() const {
  const Samples& samples = prepared_->samples;
  const std::size_t n = system_.order();
  Series states(samples.rows(), n);
  NetworkEvaluator transition(system_.transition.shape);
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    ConstSpan state = first_states_.row(s);
    for (std::size_t k = segments_[s].begin; k < segments_[s].end; ++k) {
      std::ranges::copy(state, states.row(k).begin());
      std::ranges::copy(state, transition.inputs().begin());
      for (std::size_t i = 0; i < samples.input_count(); ++i)
        transition.inputs()[n + i] = samples.column({false, i, system_.shifts[i]})[k];
      state = transition.evaluate(system_.transition.weights);
    }
  }
  return states;
}

void Trainee::whiten() {
  const auto n = static_cast<Index>(system_.order());
  const Index stable = n - static_cast<Index>(integrators_);
  const Series passed = trajectory();
  Vector mean = Vector::Zero(n);
  Matrix covariance = Matrix::Zero(n, n);
  Matrix steps = Matrix::Zero(n, n);
  double count = 0;
  for (const auto& [begin, end] : segments_) {
    for (std::size_t k = begin; k < end; ++k) {
      const auto state = as_vector(passed.row(k));
      const auto previous = as_vector(passed.row(k == begin ? k : k - 1));
      mean += state;
      covariance += state.lazyProduct(state.transpose());
      steps += (state - previous).lazyProduct((state - previous).transpose());
      ++count;
    }
  }
  mean /= count;
  covariance = covariance / count - mean.lazyProduct(mean.transpose());
  if (!covariance.allFinite()) return;

  // Integrators are only scaled: mixing them with the others would let them into the dynamics.
  Matrix transform = covariance.diagonal().cwiseMax(1e-30).cwiseSqrt().cwiseInverse().asDiagonal();
  if (stable > 0) {
    const auto spread = linalg::symmetric_eigen(covariance.topLeftCorner(stable, stable));
    const Vector deviation = spread.values.cwiseMax(1e-12 * spread.values.maxCoeff() + 1e-30).cwiseSqrt();
    const Matrix white = deviation.cwiseInverse().asDiagonal() * spread.vectors.transpose();
    // Any rotation stays white. This one separates slow states from fast ones.
    const auto speeds = linalg::symmetric_eigen(
        linalg::product(linalg::product(white, steps.topLeftCorner(stable, stable)), white.transpose()));
    transform.topLeftCorner(stable, stable) = linalg::inner_product(speeds.vectors, white);
  }
  const Vector pace = (linalg::product(linalg::product(transform, steps), transform.transpose()).diagonal() / count)
                          .cwiseAbs()
                          .cwiseSqrt();
  pace_ = to_std(pace.cwiseMax(1e-4).cwiseMin(1));
  system_ = to_state_space(transformed(linear_part(system_), transform, mean), {system_.shifts, system_.direct()});
  for (std::size_t s = 0; s < segments_.size(); ++s) {
    const Vector state = transform.lazyProduct(as_vector(first_states_.row(s)) - mean);
    std::ranges::copy(state, first_states_.row(s).begin());
  }
  damping_ = 0;
}

void Trainee::add_layers(const HiddenLayers& layers, double steepness, Random& random) {
  system_.transition = with_layers(system_.transition, layers.transition, layers.activation, steepness, random);
  system_.readout = with_layers(system_.readout, layers.readout, layers.activation, steepness, random);
  damping_ = 0;
}

Vector Trainee::parameters() const {
  Vector all(weight_count() + first_states_.cells().size());
  all << as_vector(system_.transition.weights), as_vector(system_.readout.weights), as_vector(first_states_.cells());
  return all;
}

void Trainee::adopt(const Vector& parameters) {
  const double* from = parameters.data();
  for (const Span to : {Span(system_.transition.weights), Span(system_.readout.weights), first_states_.cells()}) {
    for (double& value : to) value = *from++;
  }
}

FitTerms Trainee::terms(double decay) const {
  const auto size = static_cast<Index>(weight_count() + first_states_.cells().size());
  const std::size_t n = system_.order();
  FitTerms terms{.decay = Vector::Zero(size),
                 .lower = Vector::Constant(size, -infinity),
                 .upper = Vector::Constant(size, infinity),
                 .metric = Vector::Ones(size)};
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
      const double stiffness = is_transition ? 1 / (pace_[node] * pace_[node]) : 1;
      terms.metric.segment(first + last.weight(node, 0), last.fan_in + 1).setConstant(stiffness);
      terms.decay.segment(first + last.weight(node, 0), last.fan_in - shape.inputs).setConstant(decay * stiffness);
    }
    for (std::size_t state = n - integrators_; state < n; ++state) {
      for (std::size_t node = 0; !shape.hidden.empty() && node < layers.front().nodes; ++node)
        fix(layers.front().weight(node, state), 0);
      for (std::size_t node = 0; is_transition && node < n; ++node)
        fix(linear_weight(shape, node, state), node == state ? 1 : 0);
    }
    first += static_cast<Index>(network->weights.size());
  }
  // A first state touches only its own segment. The faint prior keeps one that the data do not fix from running off.
  const auto rows = static_cast<double>(prepared_->samples.rows());
  terms.metric.tail(size - first).setConstant(10 / rows);
  if (std::isfinite(sse_)) terms.decay.tail(size - first).setConstant(0.1 * sse_ / prepared_->measurements);
  return terms;
}

SolverSummary Trainee::run_solver(const SolverOptions& options, const FitTerms& terms) {
  std::vector<Segment> segments;
  for (const auto& [begin, end] : segments_) segments.push_back({.first_row = begin, .rows = end - begin});
  RecurrenceProblem problem(recurrence_of(system_, prepared_->samples), std::move(segments));
  Vector fitted = parameters();
  auto summary = solve(problem, fitted, options, terms);
  adopt(fitted);
  sse_ = summary.sse;
  return summary;
}

void Trainee::fit_states() {
  FitTerms held = terms(0);
  const auto weights = static_cast<Index>(weight_count());
  held.lower.head(weights) = held.upper.head(weights) =
      parameters().cwiseMax(held.lower).cwiseMin(held.upper).head(weights);
  held.decay.tail(held.decay.size() - weights).array() += 1e-3;
  const bool linear = system_.transition.shape.hidden.empty() && system_.readout.shape.hidden.empty();
  run_solver({.iterations = linear ? 1U : 5U, .damping = 1e-3}, held);
}

SolverSummary Trainee::improve(SolverOptions options, double decay, const Hooks& hooks) {
  FitTerms all = terms(decay);
  all.on_iteration = hooks.on_iteration;
  if (hooks.validate && prepared_->data.validation) {
    all.validate = [this](const Vector& parameters) {
      adopt(parameters);
      return validation_sse();
    };
  }
  options.damping = damping_;
  auto summary = run_solver(options, all);
  damping_ = summary.damping;
  return summary;
}

std::shared_ptr<StateSpaceModel> Trainee::model(double noise_share) const {
  ModelInfo info = prepared_->data.signals;
  info.family = "state-space";
  const double error = std::isfinite(sse_) ? std::sqrt(sse_ / prepared_->measurements) : 0.1;
  for (auto& output : info.outputs) output.noise = std::max(noise_share * error, 1e-9) * output.scale;
  return std::make_shared<StateSpaceModel>(std::move(info), system_);
}

double Trainee::validation_sse() const {
  const TrainingData& data = prepared_->data;
  if (!data.validation) return missing;
  return scaled_sse(data.signals, score(*model(), *data.validation, {.warmup = data.warmup}).outputs);
}

}  // namespace pf
