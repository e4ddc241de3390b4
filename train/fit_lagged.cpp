#include "train/fit_lagged.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "math/solver.hpp"
#include "train/lagged_problem.hpp"
#include "train/regression.hpp"

namespace pf {
namespace {

/// In scaled units. A regressor that varies less is constant, and gets no weight.
constexpr double least_spread = 1e-9;

/// The one-step fit that starts a free run is kept rough, since a close one learns the noise and may be unstable. Even
/// and odd starts stop after different numbers of iterations, for variety.
constexpr std::size_t long_preparation = 25;
constexpr std::size_t short_preparation = 8;
/// Its weight decay for each measurement, which keeps the nodes from saturating.
constexpr double preparation_decay = 1e-7;

/// A free run has left the data when its SSE is this many times that of predicting zero.
constexpr double runaway_ratio = 10;
/// The poles of such a start shrink by this share at first, so that slow ones survive, and then by ever more.
constexpr double first_pole_shrinkage = 1e-4;
constexpr double shrinkage_growth = 3;

/// Adds one output's fit to that of the others. A curve that ended early goes on at its last value.
void add_summary(SolverSummary& total, const SolverSummary& part) {
  total.sse += part.sse;
  total.validation_sse += part.validation_sse;
  if (part.iterations > total.iterations) total.reason = part.reason;
  total.iterations = std::max(total.iterations, part.iterations);
  for (const auto curve : {&SolverSummary::training_curve, &SolverSummary::validation_curve}) {
    if ((part.*curve).empty() || (total.*curve).empty()) continue;
    (total.*curve).resize(total.iterations + 1, double{(total.*curve).back()});
    for (std::size_t i = 0; i <= total.iterations; ++i)
      (total.*curve)[i] += (part.*curve)[std::min(i, part.iterations)];
  }
}

std::size_t count_finite(const std::vector<double>& values) {
  return static_cast<std::size_t>(std::ranges::count_if(values, [](double value) { return !std::isnan(value); }));
}

class LaggedFitter {
 public:
  LaggedFitter(const FitRequest& request, const LaggedStructure& structure)
      : request_(request),
        data_(request.data),
        info_(data_.signals),
        maps_(request.from != nullptr ? dynamic_cast<const LaggedModel&>(*request.from).maps()
                                      : untrained_maps(structure, info_, data_.training.steady)),
        window_(deepest_lag(maps_)),
        samples_(data_.training, info_, window_ + 1),
        loss_(structure.loss),
        decay_(structure.weight_decay),
        random_(request.random) {
    info_.family = request.family;
    if (window_ > 0 && data_.training.steady) {
      throw InputError("{} holds steady states, and a model with lags needs a time series", data_.training.source);
    }
    if (data_.validation) validation_.emplace(*data_.validation, info_, window_ + 1);
  }

  Fit fit() {
    const ScoreMode mode = window_ == 0              ? ScoreMode::steady
                           : loss_ == Loss::free_run ? ScoreMode::free_run
                                                     : ScoreMode::one_step;
    SolverSummary summary;
    for (std::size_t output = 0; output < maps_.size(); ++output) {
      if (mode != ScoreMode::free_run) {
        const SolverSummary part = fit_one_step(output);
        if (output == 0) summary = part;
        if (output > 0) add_summary(summary, part);
      } else if (request_.from == nullptr) {
        prepare_free_run(output);
      }
    }
    if (mode == ScoreMode::free_run) summary = fit_free_run();
    if (window_ == 0) info_.sample_time.reset();
    return {.model = at_rest(), .mode = mode, .summary = summary};
  }

 private:
  std::vector<double> checked_targets(std::size_t output, Samples::Gaps gaps) const {
    auto targets = samples_.targets(output, maps_[output].regressors, window_, gaps);
    if (count_finite(targets) == 0 && count_finite(samples_.targets(output, {}, window_, gaps)) > 0) {
      throw InputError(
          "{}: the outputs are never measured in enough successive rows to fit '{}' one step ahead; "
          "the families 'recurrent' and 'state-space' fit in free run and need no such rows",
          data_.training.source, info_.outputs[output].name);
    }
    const auto* network = std::get_if<Network>(&maps_[output].function);
    check_size(network != nullptr ? network->shape.weight_count()
                                  : std::get<Polynomial>(maps_[output].function).degrees.size(),
               count_finite(targets), data_.training);
    return targets;
  }

  /// Polynomials and affine maps have a closed form. False for a network, which then only gets random weights if it has
  /// none.
  bool solve_directly(OutputMap& map, const std::vector<double>& targets) {
    const auto columns = columns_of(samples_, map.regressors);
    if (auto* polynomial = std::get_if<Polynomial>(&map.function)) {
      fit_polynomial(*polynomial, columns, targets, decay_);
      return true;
    }
    auto& network = std::get<Network>(map.function);
    if (network.shape.hidden.empty()) {
      network.weights = to_std(regress(columns, targets, RowAccumulator::Form::triangle, decay_).coefficients);
    } else if (network.weights.empty()) {
      network = random_network(network.shape, random_);
      adapt_to_scaling(network, map.regressors);
    }
    return network.shape.hidden.empty();
  }

  /// Random weights suit standardised inputs; other scalings need them stretched and shifted.
  void adapt_to_scaling(Network& network, const std::vector<Regressor>& regressors) const {
    const auto first = network.shape.layers().front();
    for (std::size_t j = 0; j < regressors.size(); ++j) {
      const auto column = as_vector({samples_.column(regressors[j]), samples_.rows()});
      const double mean = column.mean();
      const double spread = std::sqrt((column.array() - mean).square().mean());
      for (std::size_t node = 0; node < first.nodes; ++node) {
        double& weight = network.weights[first.weight(node, j)];
        weight = spread > least_spread ? weight / spread : 0;
        network.weights[first.bias(node)] -= weight * mean;
      }
    }
  }

  SolverSummary fit_one_step(std::size_t output) {
    OutputMap& map = maps_[output];
    const auto targets = checked_targets(output, Samples::Gaps::skip);
    if (solve_directly(map, targets)) return {.reason = StopReason::converged, .sse = 0, .validation_sse = 0};

    auto& weights = std::get<Network>(map.function).weights;
    FitTerms terms{.decay = Vector::Constant(static_cast<Index>(weights.size()), decay_),
                   .on_iteration = request_.on_iteration};
    std::vector<double> held_out;
    std::optional<RecurrenceProblem> check;
    if (validation_) {
      held_out = validation_->targets(output, map.regressors, std::max(window_, data_.warmup), Samples::Gaps::skip);
      check.emplace(one_step_problem(*validation_, map, held_out));
      if (count_finite(held_out) > 0) terms.validate = [&](const Vector& parameters) { return check->sse(parameters); };
    }
    auto problem = one_step_problem(samples_, map, targets);
    SolverOptions options = request_.solver;
    options.goal *= static_cast<double>(count_finite(targets));
    Vector parameters = as_vector(weights);
    const auto summary = solve(request_.run, problem, parameters, options, terms);
    weights = to_std(parameters);
    return summary;
  }

  /// A free run of random weights says little about the plant, so the fit starts from a rough one-step model.
  void prepare_free_run(std::size_t output) {
    OutputMap& map = maps_[output];
    const auto targets = checked_targets(output, Samples::Gaps::interpolate);
    if (solve_directly(map, targets)) return;
    auto& weights = std::get<Network>(map.function).weights;
    auto problem = one_step_problem(samples_, map, targets);
    Vector parameters = as_vector(weights);
    const double decay = decay_ + preparation_decay * static_cast<double>(count_finite(targets));
    solve(request_.run, problem, parameters,
          {.iterations = request_.start % 2 == 0 ? long_preparation : short_preparation},
          {.decay = Vector::Constant(parameters.size(), decay)});
    weights = to_std(parameters);
  }

  /// Shrinks the feedback weights, for a start whose free run does not stay near the data.
  void weaken_feedback(double factor) {
    for (auto& map : maps_) {
      auto& [shape, weights] = std::get<Network>(map.function);
      const auto layers = shape.layers();
      for (std::size_t j = 0; j < map.regressors.size(); ++j) {
        if (!map.regressors[j].is_output) continue;
        const double shrink = std::pow(factor, map.regressors[j].lag);  // scales every pole by `factor`
        for (std::size_t node = 0; node < layers.front().nodes; ++node)
          weights[layers.front().weight(node, j)] *= shrink;
        if (shape.has_bypass()) weights[layers.back().weight(0, shape.hidden.back() + j)] *= shrink;
      }
    }
  }

  Vector packed(const std::vector<double>& windows) const {
    std::vector<double> all;
    for (const auto& map : maps_) std::ranges::copy(std::get<Network>(map.function).weights, std::back_inserter(all));
    all.insert(all.end(), windows.begin(), windows.end());
    return as_vector(all);
  }

  SolverSummary fit_free_run() {
    std::vector<double> windows;
    auto problem = free_run_problem(samples_, maps_, window_, &windows);
    double measurements = 0;
    double power = 0;
    for (std::size_t output = 0; output < maps_.size(); ++output) {
      const auto targets = checked_targets(output, Samples::Gaps::interpolate);
      measurements += static_cast<double>(count_finite(targets));
      for (const double target : targets) power += std::isnan(target) ? 0 : target * target;
    }
    for (double shrinkage = first_pole_shrinkage;
         shrinkage < 1 && !(problem.sse(packed(windows)) < runaway_ratio * power); shrinkage *= shrinkage_growth)
      weaken_feedback(1 - shrinkage);

    Vector parameters = packed(windows);
    const Index weights = parameters.size() - static_cast<Index>(windows.size());
    check_size(static_cast<std::size_t>(weights), static_cast<std::size_t>(measurements), data_.training);
    FitTerms terms{.decay = Vector::Zero(parameters.size()), .on_iteration = request_.on_iteration};
    terms.decay.head(weights).setConstant(decay_);
    std::optional<RecurrenceProblem> check;
    if (validation_) {
      check.emplace(free_run_problem(*validation_, maps_, std::max(window_, data_.warmup)));
      terms.validate = [&](const Vector& trial) { return check->sse(trial.head(weights)); };
    }
    SolverOptions options = request_.solver;
    options.goal *= measurements;
    const auto summary = solve(request_.run, problem, parameters, options, terms);
    const double* fitted = parameters.data();
    for (auto& map : maps_) {
      for (double& weight : std::get<Network>(map.function).weights) weight = *fitted++;
    }
    return summary;
  }

  /// The model, with the outputs that it settles at as its operating point.
  ModelPtr at_rest() {
    const LaggedModel unsettled(info_, maps_);
    const auto rest = rest_state(unsettled);
    std::vector<double> outputs(maps_.size());
    unsettled.evaluator()->output(rest, nominal_values(info_.inputs), outputs);
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      if (std::isfinite(outputs[i])) info_.outputs[i].nominal = outputs[i];
    }
    return std::make_shared<LaggedModel>(info_, maps_);
  }

  const FitRequest& request_;
  const TrainingData& data_;
  ModelInfo info_;
  std::vector<OutputMap> maps_;
  std::size_t window_;
  Samples samples_;
  std::optional<Samples> validation_;
  Loss loss_;
  double decay_;
  Random random_;
};

}  // namespace

Fit fit_lagged(const FitRequest& request, const LaggedStructure& structure) {
  return LaggedFitter(request, structure).fit();
}

}  // namespace pf
