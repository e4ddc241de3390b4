// Each sample, a joint layer moves its target by the weight times the profit's slope, over twice the curvature of the
// control cost. This finds the weight at which the target crosses the inputs' ranges in a settling time.
#include <algorithm>

#include "control/layers/joint_problem.hpp"

namespace pf {
namespace {

/// A loop that is tuned by hand has this weight, unless its target would then need more than so many settling times.
constexpr double usual_weight = 1;
constexpr double crawl_factor = 20;

/// By the step. The steepest within the limits, since the start may be near the optimum.
Vector steepest_slope(const LoopSetup& setup, const Design& design) {
  SteadyProblem problem(setup, design);
  Vector steepest = Vector::Zero(static_cast<Index>(design.inputs()));
  for (std::size_t j = 0; j < design.inputs(); ++j) {
    for (const double side : {-1, 0, 1}) {
      auto inputs = design.point.inputs;
      inputs.resize(design.inputs());
      inputs[j] =
          pf_clip(inputs[j] + side * problem.ranges()[j] / 2, design.runtime.input_min[j], design.runtime.input_max[j]);
      const auto point = problem.at(inputs);
      if (!point) continue;
      const Vector slope = as_vector(problem.profit(*point).slope);
      if (slope.norm() > steepest.norm()) steepest = slope;
    }
  }
  return steepest;
}

}  // namespace

double profit_weight_of(const JointLayerOptions& options, const LoopSetup& setup, const Design& design) {
  if (options.profit_weight || !design.dynamics || !design.traits().predictive)
    return options.profit_weight.value_or(usual_weight);
  const Dynamics& model = *design.dynamics;
  const pf_mpc_design& mpc = design.runtime.mpc;
  const Vector slope = steepest_slope(setup, design);
  if (slope.norm() == 0) return usual_weight;
  const auto inputs = first_indices(design.inputs());
  const Vector step = slope.normalized().cwiseProduct(as_vector(model.scales.inputs).head(slope.size()));
  // An output is off its new target for about its dead time and lag.
  double curvature = 0;
  for (std::size_t i = 0; i < design.outputs(); ++i) {
    double change = 0;
    for (const std::size_t j : inputs) change += model.pair(i, j).gain * step[static_cast<Index>(j)];
    const double samples =
        model.longest(&PairResponse::dead_time, {i}, inputs) + model.longest(&PairResponse::lag, {i}, inputs) / 2;
    curvature +=
        mpc.output_weight[i] * std::pow(change / mpc.output_scale[i], 2) * std::min<double>(samples, mpc.horizon);
  }
  for (const std::size_t j : inputs)
    curvature += mpc.move_weight[j] * std::pow(step[static_cast<Index>(j)] / mpc.input_scale[j], 2);
  const double settling = model.longest(&PairResponse::settling, first_indices(design.outputs()), inputs);
  const double weight = 2 * curvature / (slope.norm() * std::max(settling, 1.0));
  return weight > (design.is_derived ? 0 : crawl_factor * usual_weight) ? weight : usual_weight;
}

}  // namespace pf
