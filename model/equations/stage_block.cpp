#include "model/equations/stage_block.hpp"

#include <algorithm>

namespace pf {
namespace {

/// More equal steps than this mean a kink or stiffness, where steps that adapt are faster.
constexpr std::size_t most_steps = 32;
/// Another number of steps aims at this share of the tolerance, so that it lasts.
constexpr double aimed_error = 0.5;
/// It changes by at most this factor at a time, since an unstable step's error says little.
constexpr double most_growth = 2;
/// Steps that adapt span about so many of the fastest time constant. They are stable up to 3.3.
constexpr double time_constants_a_step = 2;
/// They begin each sample with a whole step, so about one attempt in three is rejected.
constexpr double attempts_a_step = 1.5;
/// After so many predictions with the same number of steps, fewer are tried if the error suggests it.
constexpr int patience = 8;

/// The factor on the steps that an error asks for. The estimate falls with the fourth power of their number.
double growth_for(double error) { return std::sqrt(std::sqrt(error / aimed_error)); }

}  // namespace

StageBlock::StageBlock(const EquationModel& model, LaneStepper& stepper)
    : foreseen((1U << lane_count) - 1),
      is_prescribed_(model.equations().integration.substeps > 0),
      steps_(std::max<std::size_t>(model.equations().integration.substeps, 1)) {
  const ModelInfo& info = model.info();
  for (const Signal& state : info.states) noted.push_back(Lanes::all(state.nominal));
  // The first lane keeps the nominal inputs. Each input gets a pair of the others, which several may have to share.
  constexpr std::size_t pairs = (lane_count - 1) / 2;
  for (std::size_t j = 0; j < info.inputs.size(); ++j) {
    const Signal& input = info.inputs[j];
    Lanes& levels = noted.emplace_back(Lanes::all(input.nominal));
    if (std::isfinite(input.min)) levels.at[1 + 2 * (j % pairs)] = input.min;
    if (std::isfinite(input.max)) levels.at[2 + 2 * (j % pairs)] = input.max;
  }
  start_ = noted;
  tangents_.resize(info.states.size() * (1 + noted.size()));
  integrate(stepper);
  foreseen = valid_ = 0;
}

std::size_t StageBlock::steps_for_error() const {
  const double factor = std::clamp(growth_for(error_), 1 / most_growth, most_growth);
  return static_cast<std::size_t>(std::ceil(static_cast<double>(steps_) * factor));
}

void StageBlock::try_fewer_steps() {
  if (is_prescribed_ || steps_ == 1 || ++predictions_with_steps_ < patience) return;
  steps_ = std::min(steps_, steps_for_error());
  predictions_with_steps_ = 0;
}

void StageBlock::judge(const LaneStepper& stepper) {
  const auto steps = static_cast<double>(steps_);
  valid_ = 0;
  error_ = lone_steps_ = 0;
  for (std::size_t lane = 0; lane < lane_count; ++lane) {
    const double error = stepper.error(lane);
    if (error <= 1 || (is_prescribed_ && error < infinity)) valid_ |= 1U << lane;
    if ((foreseen >> lane & 1U) == 0) continue;
    error_ = std::max(error_, error);
    // A lone stage takes what its error and the stability of the method ask for.
    lone_steps_ += is_prescribed_ || steps_ == 1
                       ? steps
                       : std::max({1.0, attempts_a_step * steps * std::min(growth_for(error), most_growth),
                                   stepper.time_constants(lane) / time_constants_a_step});
  }
  has_failed_ = (foreseen & ~valid_) != 0;
}

std::size_t StageBlock::integrate(LaneStepper& stepper) {
  std::ranges::copy(noted, start_.begin());
  const std::size_t before = steps_;
  for (std::size_t work = steps_;; work += steps_) {
    stepper.step(start_.data(), steps_, tangents_.data());
    judge(stepper);
    if (!has_failed_) return work;
    if (is_prescribed_ || steps_ == most_steps) {
      steps_ = before;
      return work;
    }
    steps_ = std::min(steps_for_error(), most_steps);
    predictions_with_steps_ = 0;
  }
}

}  // namespace pf
