// MPC and ASSTO as one QP over the moves and the steady state (Tatjewski 2010, eq. 17).
#include <algorithm>

#include "control/layers/joint_problem.hpp"

namespace pf {
namespace {

class IntegratedLayer : public SetpointLayer {
 public:
  IntegratedLayer(const JointLayerOptions& options, const LoopSetup& setup, const Design& design)
      : problem_(setup, design), profit_weight_(profit_weight_of(options, setup, design)) {}

  LayerOutcome update(std::size_t k, ConstSpan measured, Controller& controller) override {
    pf_controller& runtime = controller.runtime();
    problem_.update(k, measured, controller);
    const auto point = problem_.at(controller.inputs());
    if (!point || !pf_controller_prepare(&runtime)) return {PF_TARGET_FAILED};

    const auto moves = static_cast<std::size_t>(runtime.mpc.qp.n);
    Forecast forecast;
    forecast.moves.assign(moves, {0, std::vector<double>(moves + point->inputs.size())});
    for (std::size_t j = 0; j < moves; ++j) forecast.moves[j].slope[j] = 1;
    forecast.outputs = outputs_after(runtime, forecast.moves);
    const auto summary = solve(pose_jointly(problem_, *point, runtime, forecast, profit_weight_, true));
    if (!summary.solved()) return {PF_TARGET_FAILED};
    aim_at(controller, problem_.along(*point, ConstSpan(summary.x).subspan(moves)));
    std::copy_n(summary.x.begin(), moves, runtime.mpc.plan);
    return {PF_OK, true};
  }

 private:
  SteadyProblem problem_;
  double profit_weight_;
};

}  // namespace

std::unique_ptr<SetpointLayer> make_integrated_layer(const JointLayerOptions& options, const LoopSetup& setup,
                                                     const Design& design) {
  return std::make_unique<IntegratedLayer>(options, setup, design);
}

}  // namespace pf
