#pragma once

#include "control/design/bias_channels.hpp"
#include "control/tuning/loop_analysis.hpp"
#include "control/tuning/riccati.hpp"

/// What a predictive controller becomes with an endless horizon and no limits: a linear-quadratic regulator on the
/// moves, behind a Kalman filter (LQG). It is cheap to make, and so stands in for the controller in the search.
namespace pf {

/// On the squares, in physical units.
struct RegulatorWeights {
  std::vector<double> outputs, moves, inputs;
};

/// Its state is the last change of the model's, then the outputs' errors, then the inputs' distances from their
/// targets. So it needs no steady state, and `beyond` is the cost of all that follows a sample.
RiccatiSolution solve_regulator(const Dynamics& model, const RegulatorWeights& weights, std::size_t most_steps,
                                Covariance covariance = Covariance::skipped);

struct FilterNoise {
  std::vector<double> process_variance;  ///< of the states, then the biases
  std::vector<double> measurement;       ///< deviations
};

RiccatiSolution solve_filter(const Dynamics& model, const std::vector<BiasChannel>& channels, const FilterNoise& noise,
                             std::size_t most_steps);

/// It has to outlive the laws that it makes.
std::function<LinearLaw()> lqg_law(const Dynamics& model, const std::vector<BiasChannel>& channels,
                                   const Matrix& filter_gain, const Matrix& regulator_gain);

}  // namespace pf
