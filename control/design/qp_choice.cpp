#include "control/design/qp_choice.hpp"

#include <algorithm>
#include <cmath>

namespace pf {
namespace {

/// What a stage-wise solve costs for each sample besides its products, and for each copied entry, in multiplications
/// of the dense QP. With these, the choice was within a tenth of the faster on 56 designs for four plants.
constexpr double sample_overhead = 400, copy_cost = 3;
/// Its products run on whole vectors, and so take this share of the dense QP's time for each.
constexpr double product_cost = 0.5;

/// To keep its digits, a plan is solved by stages if that takes at most this many times as long.
constexpr double affordable_slowdown = 30;

/// The lists of a `pf_stage_design`.
struct StageShape {
  std::vector<int> computed, copied_to, copied_slots;

  void copy(std::size_t to, std::size_t from) {
    copied_to.push_back(static_cast<int>(to));
    copied_slots.push_back(static_cast<int>(from));
  }
};

StageShape shape_of(const Design& design, const LoopSetup& setup, const LinearModel& linear) {
  const ModelInfo& info = design.info();
  const std::size_t nx = info.states.size(), nu = design.inputs();
  const bool spreads_moves = design.runtime.mpc.move_starts != nullptr;
  // Adapted equations may get other dead times.
  const bool keeps_copies = !(info.from_equations && setup.options.problem.adapts());
  StageShape shape;
  for (std::size_t i = 0; i < nx; ++i) {
    const bool is_stored =
        info.only_stores(i) && std::ranges::all_of(linear.a.row(i), [](double entry) { return entry == 0; });
    const auto input = static_cast<std::size_t>(std::ranges::find(linear.b.row(i), 1.0) - linear.b.row(i).begin());
    if (keeps_copies && info.states[i].copied_from) {
      shape.copy(i, *info.states[i].copied_from);
    } else if (info.from_equations || !is_stored || input == linear.b.width() || (input < nu && spreads_moves)) {
      shape.computed.push_back(static_cast<int>(i));
    } else if (input < nu) {
      shape.copy(i, nx + input);
    }
  }
  for (std::size_t slot = nx; slot < nx + (spreads_moves ? 2 : 1) * nu; ++slot) shape.copy(slot, slot);
  return shape;
}

/// Empty when the stage-wise QP can serve.
std::string objection(const Design& design, const LoopSetup& setup) {
  const auto& layer = setup.options.layer;
  if (design.is_unconstrained()) return "an unconstrained law has no QP";
  if (design.runtime.mpc.limit_rank != nullptr) return "limits with ranks need the dense QP";
  if (layer && layer->chosen.record->traits.poses_own_cost) return "this layer extends the dense QP";
  return "";
}

/// The stage-wise QP's time over the dense one's. A linear model's dense QP is factorised once, so that a sample only
/// multiplies by G and solves two triangles.
double slowdown(const Design& design, const StageShape& shape) {
  const pf_design& runtime = design.runtime;
  const double horizon = runtime.mpc.horizon, n = pf_unknowns(&runtime), rows = pf_predictions(&runtime);
  const auto computed = static_cast<double>(shape.computed.size()),
             copies = static_cast<double>(shape.copied_to.size());
  const double size = runtime.states + (runtime.mpc.move_starts != nullptr ? 2 : 1) * runtime.inputs;
  const double readouts = runtime.estimator.output_states != nullptr ? 0 : runtime.outputs;
  const double products = 2 * (size + 1) * (size + 1) * (horizon * (computed + readouts) + n);
  const double by_stages =
      product_cost * products + horizon * (sample_overhead + copy_cost * copies * copies + size * size);
  const bool is_fixed = runtime.linear.a != nullptr || (runtime.law == PF_MPC_NPL && runtime.mpc.linearize_every == 0);
  const double condensing = horizon * n * (computed + 1) * runtime.states / 2 + rows * n * n / 4 + n * n * n / 6;
  return by_stages / (2 * n * (rows + n) + (is_fixed ? 0 : condensing));
}

}  // namespace

// The first move has the largest curvature. A move that later ones can undo keeps its weight and its first effects.
double curvature_spread(const Design& design, const LinearModel& linear) {
  const pf_mpc_design& mpc = design.runtime.mpc;
  double spread = 1;
  for (std::size_t j = 0; mpc.moves > 1 && j < design.inputs(); ++j) {
    const Series response = linear.step_response(j, static_cast<std::size_t>(mpc.horizon));
    double least = mpc.move_weight[j] + mpc.input_weight[j], most = least;
    for (std::size_t p = 0, effects = 0; p < response.rows(); ++p) {
      double square = 0;
      for (std::size_t i = 0; i < response.width(); ++i)
        square += mpc.output_weight[i] * std::pow(response(p, i) * mpc.input_scale[j] / mpc.output_scale[i], 2);
      most += square;
      // The very first is tiny after a dead time that ends late in a sample.
      if (square > 0 && ++effects <= 2) least += square;
    }
    if (least > 0) spread = std::max(spread, std::isnan(most) ? infinity : most / least);
  }
  return spread;
}

void choose_qp_solver(Design& design, const LoopSetup& setup, const LinearModel& linear) {
  const auto& asked = setup.controller().mpc->qp_solver;
  if (asked && *asked == QpSolver::dense) return;
  if (const std::string problem = objection(design, setup); !problem.empty()) {
    if (asked) asked.fail(problem);
    return;
  }
  StageShape shape = shape_of(design, setup, linear);
  const bool loses_digits = curvature_spread(design, linear) > harmless_spread;
  if (!asked && slowdown(design, shape) >= (loses_digits ? affordable_slowdown : 1)) return;
  design.summary.mpc->qp_solver = "stage-wise";
  const auto computed = static_cast<int>(shape.computed.size()), copies = static_cast<int>(shape.copied_to.size());
  shape.computed.push_back(0);  // C has no empty arrays.
  design.runtime.mpc.stages = {computed, copies, design.keep(std::move(shape.computed)),
                               design.keep(std::move(shape.copied_to)), design.keep(std::move(shape.copied_slots))};
}

}  // namespace pf
