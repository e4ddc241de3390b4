#pragma once

#include <functional>

#include "control/design/dynamics.hpp"
#include "control/summary.hpp"

/// What a linear control law does with a linearised plant. It is found by stepping the loop and transforming the
/// responses, so it holds for any law, and needs neither its poles nor a stable plant.
namespace pf {

/// The errors of the model that a loop should bear, as shares of its gains and of its dead times.
constexpr double gain_error = 0.3;
constexpr double dead_time_error = 0.2;

/// One sample of a law that starts at rest, with every signal counted from the operating point. It gets all the outputs
/// and their set points, and changes the inputs.
using LinearLaw = std::function<void(ConstSpan outputs, ConstSpan setpoints, Span inputs)>;

struct LinearLoop {
  const Dynamics* plant = nullptr;
  std::function<LinearLaw()> make_law;
  std::vector<std::size_t> outputs, inputs;  ///< those that it controls and moves
  const Scales* scales = nullptr;
  std::vector<double> noise;     ///< the deviation of each of all outputs' measurements; 0 where it is unknown
  double extra_delay = 0;        ///< samples that it has to bear beyond the model's errors
  bool may_keep_offset = false;  ///< it has more goals than inputs
  std::size_t most_samples = 0;
};

struct LoopAnalysis {
  enum class Outcome : std::uint8_t { settles, drags_on, grows };

  Outcome outcome = Outcome::settles;
  double samples = 0;  ///< of the longest experiment, or until one ran away
  /// The mean logarithm of the scaled integrals of absolute error, after steps in set points, and loads at the inputs
  /// and the outputs.
  double log_error = 0;
  double overshoot = 0;  ///< as a share of a set point's step
  /// The same when all set points step together, and each input's gain is off by half the `gain_error`.
  double worst_overshoot = 0;
  double settling = 0;                 ///< samples until that is within 5 %
  double offset = 0;                   ///< that a load leaves, as a share of the largest error that it brought
  double kick = 0;                     ///< the largest move after a set point's step, measured as `noise_gain` is
  double input_noise = 0;              ///< the deviation that the known noise gives an input, as a share of its scale
  double joint_gain_error = infinity;  ///< the share by which all inputs' gains may be off together, at the least
  Margins margins;                     ///< with the delay in samples
};

/// A time in which any sensible loop on this plant has settled.
std::size_t patience_for(const Dynamics& plant, const std::vector<std::size_t>& outputs);

LoopAnalysis analyse(const LinearLoop& loop);

}  // namespace pf
