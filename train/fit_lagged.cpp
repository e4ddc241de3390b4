#include "train/fit_lagged.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "math/solver.hpp"
#include "train/gain_penalty.hpp"
#include "train/lagged_problem.hpp"
#include "train/polynomial_turns.hpp"
#include "train/regression.hpp"
#include "train/unstable_plant.hpp"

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

/// One step ahead, an affine map's errors are linear in its weights. With a damping this small for each measurement,
/// the first step solves for them, and the second is not taken if it promises less than this.
constexpr double affine_damping = 1e-10;
constexpr double affine_gradient_tolerance = 1e-13;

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

/// Changes each weight that a network gives to one of its inputs, and shows the bias of that weight's node too.
void for_each_input_weight(Network& network, std::size_t input,
                           const std::function<void(double& weight, double& bias)>& change) {
  auto& [shape, weights] = network;
  const auto layers = shape.layers();
  for (std::size_t node = 0; node < layers.front().nodes; ++node)
    change(weights[layers.front().weight(node, input)], weights[layers.front().bias(node)]);
  if (shape.has_bypass()) change(weights[layers.back().weight(0, shape.hidden.back() + input)], weights.back());
}

class LaggedFitter {
 public:
  LaggedFitter(const FitRequest& request, const LaggedStructure& structure)
      : request_(request),
        data_(request.data),
        info_(data_.signals),
        maps_(request.from != nullptr ? dynamic_cast<const LaggedModel&>(*request.from).maps()
                                      : untrained_maps(structure, info_, data_.training.steady, data_.knowledge)),
        window_(deepest_lag(maps_)),
        samples_(data_.training, info_, window_ + 1),
        loss_(structure.loss),
        may_observe_(!structure.loss_given),
        criterion_{request.criterion.coloured && window_ > 0, request.criterion.robust},
        decay_(structure.weight_decay),
        random_(request.random) {
    info_.family = request.family;
    if (window_ > 0 && data_.training.steady) {
      throw InputError("{} holds steady states, and a model with lags needs a time series", data_.training.source);
    }
    if (data_.validation) validation_.emplace(*data_.validation, info_, window_ + 1);
  }

  Fit fit() {
    Names warnings;
    if (window_ == 0) loss_ = Loss::one_step;
    if (loss_ == Loss::free_run && may_observe_ && shows_unstable_plant(data_, delays())) {
      loss_ = Loss::one_step;
      criterion_.coloured = true;  // under feedback, the sensor's noise would otherwise bias the poles
      warnings.emplace_back(observer_form_warning);
    }
    const SolverSummary summary = loss_ == Loss::free_run ? fit_free_run()
                                  : is_plain(criterion_) && !data_.knowledge.bounds_any_gain()
                                      ? fit_each_one_step()
                                      : fit_one_step_together();
    if (window_ == 0) info_.sample_time.reset();
    info_.errors = {.noise = error_weights_.physical_noise(info_.outputs)};
    info_.errors.observer_form = loss_ == Loss::one_step && !info_.errors.noise.empty();
    const ScoreMode mode = window_ == 0              ? ScoreMode::steady
                           : loss_ == Loss::free_run ? ScoreMode::free_run
                                                     : ScoreMode::one_step;
    return {.model = at_rest(), .mode = mode, .summary = summary, .warnings = warnings};
  }

 private:
  /// The newest lag of each input in any map.
  [[nodiscard]] std::vector<std::size_t> delays() const {
    std::vector<std::size_t> newest(info_.inputs.size(), window_);
    for (const auto& map : maps_) {
      for (const auto& r : map.regressors) {
        if (!r.is_output) newest[r.signal] = std::min(newest[r.signal], r.lag);
      }
    }
    return newest;
  }

  [[nodiscard]] bool is_affine() const {
    return std::ranges::all_of(maps_, [](const OutputMap& map) {
      const auto* network = std::get_if<Network>(&map.function);
      return network != nullptr && network->shape.hidden.empty();
    });
  }

  /// Stopping early would leave a linear model with the bias of its start, which the criterion is there to remove.
  [[nodiscard]] bool validates() const {
    return validation_ && !(is_affine() && (!is_plain(criterion_) || loss_ == Loss::one_step));
  }

  SolverSummary fit_each_one_step() {
    SolverSummary summary = fit_one_step(0);
    for (std::size_t output = 1; output < maps_.size(); ++output) add_summary(summary, fit_one_step(output));
    return summary;
  }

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
      for (std::size_t j = 0; j < map.regressors.size(); ++j) {
        if (!map.regressors[j].is_output) continue;
        const double shrink = std::pow(factor, map.regressors[j].lag);  // scales every pole by `factor`
        for_each_input_weight(std::get<Network>(map.function), j, [&](double& weight, double&) { weight *= shrink; });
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
    for (std::size_t output = 0; request_.from == nullptr && output < maps_.size(); ++output) prepare_free_run(output);
    std::vector<double> windows;
    auto problem = free_run_problem(samples_, maps_, window_, &windows, criterion_.coloured);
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

    check_size(static_cast<std::size_t>(packed({}).size()), static_cast<std::size_t>(measurements), data_.training);
    std::optional<RecurrenceProblem> check;
    if (validates()) check.emplace(free_run_problem(*validation_, maps_, std::max(window_, data_.warmup)));
    return solve_together(problem, check, windows, measurements);
  }

  /// A criterion or a bound ties the networks together even one step ahead.
  SolverSummary fit_one_step_together() {
    std::vector<std::vector<double>> targets, held_out;
    std::size_t measurements = 0;
    std::size_t held_out_count = 0;
    for (std::size_t output = 0; output < maps_.size(); ++output) {
      measurements += count_finite(targets.emplace_back(checked_targets(output, Samples::Gaps::skip)));
      solve_directly(maps_[output], targets.back());
      if (!validates()) continue;
      held_out_count += count_finite(held_out.emplace_back(validation_->targets(
          output, maps_[output].regressors, std::max(window_, data_.warmup), Samples::Gaps::skip)));
    }
    if (std::holds_alternative<Polynomial>(maps_.front().function)) {
      if (!is_plain(criterion_)) error_weights_ = refit_polynomials(maps_, samples_, targets, criterion_, decay_);
      return {.reason = StopReason::converged, .sse = 0, .validation_sse = 0};
    }
    auto problem = ordered_one_step_problem(samples_, maps_, targets);
    std::optional<RecurrenceProblem> check;
    if (held_out_count > 0) check.emplace(ordered_one_step_problem(*validation_, maps_, held_out));
    return solve_together(problem, check, {}, static_cast<double>(measurements));
  }

  /// Fits all the networks, and the windows that `problem` leaves open, under the criterion and the known gains.
  SolverSummary solve_together(RecurrenceProblem& problem, std::optional<RecurrenceProblem>& check,
                               const std::vector<double>& windows, double measurements) {
    Vector parameters = packed(windows);
    const Index weights = parameters.size() - static_cast<Index>(windows.size());
    FitTerms terms{.decay = Vector::Zero(parameters.size()), .on_iteration = request_.on_iteration};
    terms.decay.head(weights).setConstant(decay_);
    if (check) terms.validate = [&](const Vector& trial) { return check->sse(trial.head(weights)); };
    SolverOptions options = request_.solver;
    options.goal *= measurements;
    if (is_affine() && loss_ == Loss::one_step) {
      options.damping = affine_damping * measurements;
      options.gradient_tolerance = affine_gradient_tolerance;
    }
    SteadyForm form = steady_form(samples_, maps_);
    form.unstable_plant = window_ > 0 && data_.knowledge.bounds_any_gain() && shows_unstable_plant(data_, delays());
    const GainPenalty penalty(std::move(form), info_, data_.knowledge);
    const auto improve = [&](Vector& trial, const ErrorWeights& present, const SolverOptions& turn) {
      problem.weigh(present);
      if (check) check->weigh(present.filters_only());
      return penalty.solve(request_.run, problem, trial, turn, terms, measurements);
    };
    const auto residuals = [&](const Vector& trial) { return problem.residuals(trial); };
    const auto starts =
        (loss_ == Loss::one_step ? one_step_starting_weights : starting_weights)(criterion_, maps_.size());
    const auto summary =
        is_plain(criterion_)
            ? improve(parameters, {}, options)
            : fit_by_turns({improve, residuals, criterion_, starts, NoiseMean::fitted, problem.targets()}, options,
                           parameters, error_weights_);
    const double* fitted = parameters.data();
    for (auto& map : maps_) {
      for (double& weight : std::get<Network>(map.function).weights) weight = *fitted++;
    }
    for (std::size_t output = 0; output < maps_.size(); ++output) {
      if (error_weights_.drifts(output)) shift_output(output, mean_of(residuals(parameters)[output]));
    }
    return summary;
  }

  /// A drifting noise leaves an output's level open. This adds to its predictions, or to its whole free run.
  void shift_output(std::size_t output, double shift) {
    std::get<Network>(maps_[output].function).weights.back() += shift;
    for (auto& map : maps_) {
      for (std::size_t j = 0; loss_ == Loss::free_run && j < map.regressors.size(); ++j) {
        if (!map.regressors[j].is_output || map.regressors[j].signal != output) continue;
        for_each_input_weight(std::get<Network>(map.function), j,
                              [&](double& weight, double& bias) { bias -= weight * shift; });
      }
    }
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
  bool may_observe_;
  Criterion criterion_;
  ErrorWeights error_weights_;
  double decay_;
  Random random_;
};

}  // namespace

Fit fit_lagged(const FitRequest& request, const LaggedStructure& structure) {
  return LaggedFitter(request, structure).fit();
}

}  // namespace pf
