#pragma once

#include "control/layers/layer.hpp"

namespace pf {

/// The scaled moves over the horizon and the scaled outputs that they bring, as functions of a program's variables.
struct Forecast {
  std::vector<Affine> moves, outputs;
};

/// What the integrated problem and the governor share (Tatjewski 2010, eqs. 17 and 19): the cost of steering to a
/// steady state, less the weighted profit there, under the limits of both. The last variables are the step from
/// `point`. `predictor` has the weights and limits. Where the moves are not free, their limits cannot be hard.
ConvexProgram pose_jointly(SteadyProblem& problem, const SteadyTangent& point, const pf_controller& predictor,
                           const Forecast& forecast, double profit_weight, bool free_moves);

/// The outputs that scaled moves bring, by the predictor's free response and G.
std::vector<Affine> outputs_after(const pf_controller& predictor, const std::vector<Affine>& moves);

}  // namespace pf
