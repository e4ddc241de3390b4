#pragma once

#include <functional>

#include "math/matrix.hpp"
#include "model/score.hpp"
#include "train/error_weights.hpp"

/// The prediction-error method, by turns: the model is fitted under fixed weights of its errors, and then
/// the weights to the errors that it leaves. Each turn raises the same likelihood.
namespace pf {

struct Alternation {
  /// Fits the model under the present weights.
  std::function<SolverSummary(const SolverOptions&)> improve;
  /// Fits the weights, and returns `ErrorWeights::information`.
  std::function<double(bool choose_orders)> reweigh;
};

/// Takes turns, beginning with the model and ending with the weights, until the likelihood settles. The turns share the
/// iterations, and the reason is their limit unless it has settled.
SolverSummary alternate(const Alternation& turns, SolverOptions options);

/// What a fit is started under: white noise, and for a coloured criterion a random walk too. A fit under white noise
/// explains a drift or a controller's action by the inputs, and its residuals then hardly show the mistake. One under a
/// random walk sees only the changes from row to row, which a sensor's noise can drown.
std::vector<ErrorWeights> starting_weights(const Criterion& criterion, std::size_t outputs);
/// For errors one step ahead, a third start: a sensor's noise enters those through a moving average.
std::vector<ErrorWeights> one_step_starting_weights(const Criterion& criterion, std::size_t outputs);

/// A fit whose state is a vector of parameters.
struct WeightedFit {
  std::function<SolverSummary(Vector& parameters, const ErrorWeights&, const SolverOptions&)> improve;
  std::function<std::vector<Residuals>(const Vector& parameters)> residuals;
  Criterion criterion;
  std::vector<ErrorWeights> starts;
  NoiseMean mean = NoiseMean::fitted;
  std::vector<Residuals> measured;  ///< optional: see `ErrorWeights::refit`
};

/// Alternates for a while from each of the starting weights, and then to the end from the likeliest.
SolverSummary fit_by_turns(const WeightedFit& fit, const SolverOptions& options, Vector& parameters,
                           ErrorWeights& weights);

/// The squared errors of a model after its own noise filters: those of predicting one step ahead with them, or of a
/// free run if it has none. The first `warmup` rows of each experiment set the state and are not scored.
std::vector<OutputScore> whitened_scores(const Model& model, const Dataset& data, std::size_t warmup);
/// Their sum in scaled units.
double whitened_sse(const Model& model, const Dataset& data, std::size_t warmup);

}  // namespace pf
