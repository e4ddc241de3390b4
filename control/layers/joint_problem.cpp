#include "control/layers/joint_problem.hpp"

#include <algorithm>

namespace pf {
namespace {

/// The limits of the target and of the inputs give way only after those of the predicted outputs: they weigh this many
/// times the heaviest of those, which is taken to be at least the usual `limit_weight`.
constexpr double firm_limit_factor = 100;
constexpr double least_limit_weight = 1000;

/// sum += factor * (value + slope' x). A shorter slope belongs to the last variables.
void add(Affine& sum, double factor, double value, ConstSpan slope) {
  sum.value += factor * value;
  pf_add(static_cast<int>(slope.size()), factor, slope.data(), sum.slope.data() + sum.slope.size() - slope.size());
}

void limit(ConvexProgram& program, const Affine& term, double low, double high, double weight) {
  program.add_row(term.slope, low - term.value, high - term.value, weight);
}

void add_inputs(ConvexProgram& program, const SteadyProblem& problem, const SteadyTangent& point,
                const pf_controller& predictor, const Forecast& forecast, double limit_weight) {
  const pf_mpc_design& mpc = predictor.design->mpc;
  const std::size_t nu = point.inputs.size();
  for (std::size_t j = 0; j < nu; ++j) {
    const double scale = mpc.input_scale[j];
    const double down = (predictor.goals.input_min[j] - predictor.inputs[j]) / scale;
    const double up = (predictor.goals.input_max[j] - predictor.inputs[j]) / scale;
    const double rate = predictor.goals.max_move[j] / scale;
    Affine travel{0, std::vector<double>(program.variables())};
    for (int p = 0; p < mpc.moves; ++p) {
      const Affine& move = forecast.moves[static_cast<std::size_t>(p) * nu + j];
      add(travel, 1, move.value, move.slope);
      const int samples = pf_move_samples(&mpc, p);
      program.add_square(move.slope, move.value, mpc.move_weight[j] / samples);
      if (p == 0) {
        limit(program, move, pf_clip(-rate, down, up), pf_clip(rate, down, up), limit_weight);
      } else {
        limit(program, move, -rate * samples, rate * samples, limit_weight);
        limit(program, travel, down, up, limit_weight);
      }
      Affine distance = travel;
      distance.value += (predictor.inputs[j] - point.inputs[j]) / scale;
      distance.slope[program.variables() - nu + j] -= problem.ranges()[j] / scale;
      program.add_square(distance.slope, distance.value,
                         mpc.input_weight[j] * (pf_move_lasts(&mpc, p) - pf_move_lasts(&mpc, p + 1)));
    }
  }
}

}  // namespace

ConvexProgram pose_jointly(SteadyProblem& problem, const SteadyTangent& point, const pf_controller& predictor,
                           const Forecast& forecast, double profit_weight, bool free_moves) {
  const pf_mpc_design& mpc = predictor.design->mpc;
  const auto ny = static_cast<std::size_t>(predictor.design->outputs);
  ConvexProgram program(forecast.moves.front().slope.size());
  const double firm =
      firm_limit_factor * std::max(least_limit_weight, *std::max_element(mpc.limit_weight, mpc.limit_weight + ny));

  for (std::size_t row = 0; row < forecast.outputs.size(); ++row) {
    const std::size_t i = row % ny;
    const double scale = mpc.output_scale[i];
    Affine error = forecast.outputs[row];
    limit(program, error, predictor.goals.output_min[i] / scale, predictor.goals.output_max[i] / scale,
          mpc.limit_weight[i]);
    add(error, -1 / scale, point.outputs[i], point.gain.row(i));
    program.add_square(error.slope, error.value, mpc.output_weight[i]);
  }
  add_inputs(program, problem, point, predictor, forecast, free_moves ? infinity : firm);

  problem.bound_step(point, program);
  for (const auto& excess : problem.excesses(point)) {
    Affine padded{0, std::vector<double>(program.variables())};
    add(padded, 1, excess.value, excess.slope);
    limit(program, padded, -infinity, 0, firm);
  }
  const Affine profit = problem.profit(point);
  Affine linear{program.offset, std::move(program.gradient)};
  add(linear, -profit_weight, profit.value, profit.slope);
  program.offset = linear.value;
  program.gradient = std::move(linear.slope);
  return program;
}

std::vector<Affine> outputs_after(const pf_controller& predictor, const std::vector<Affine>& moves) {
  const pf_prediction& prediction = predictor.mpc.prediction;
  std::vector<Affine> outputs;
  for (std::size_t row = 0; row < static_cast<std::size_t>(prediction.rows); ++row) {
    Affine& output =
        outputs.emplace_back(Affine{prediction.free[row], std::vector<double>(moves.front().slope.size())});
    for (std::size_t j = 0; j < moves.size(); ++j)
      add(output, prediction.matrix[row * moves.size() + j], moves[j].value, moves[j].slope);
  }
  return outputs;
}

}  // namespace pf
