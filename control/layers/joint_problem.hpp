#pragma once

#include "control/layers/layer.hpp"

namespace pf {

struct JointLayerOptions {
  std::optional<double> profit_weight;
};
constexpr auto fields(Tag<JointLayerOptions>) {
  return std::tuple{
      field(
          "profit_weight", &JointLayerOptions::profit_weight, positive_number,
          "the weight of the profit against the control cost (default: derived, else 1 unless the target would crawl)")
          .shown_as("WEIGHT")};
}

/// The loop's own, or else one at which the target reaches the optimum in about the time that the plant takes.
double profit_weight_of(const JointLayerOptions& options, const LoopSetup& setup, const Design& design);

// The layers that weigh the way to a steady state together with its profit.
std::unique_ptr<SetpointLayer> make_integrated_layer(const JointLayerOptions& options, const LoopSetup& setup,
                                                     const Design& design);
std::unique_ptr<SetpointLayer> make_governor(const JointLayerOptions& options, const LoopSetup& setup,
                                             const Design& design);
std::unique_ptr<SetpointLayer> make_nonlinear_governor(const JointLayerOptions& options, const LoopSetup& setup,
                                                       const Design& design);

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
