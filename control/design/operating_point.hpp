#pragma once

#include "control/design/linearization.hpp"

/// Steady states of a controller's model, whether they are stable or not.
namespace pf {

/// The steady state under the inputs at which a model that starts from `start` stays, or else that which it goes to.
/// It is `start` itself where there is none, as with an integrator that ramps.
OperatingPoint rest_at(const Model& model, std::vector<double> inputs, const std::vector<double>& start);

/// Whether the state stays where it is, to within the rounding of a plant file's initial values.
bool is_at_rest(const Model& model, const OperatingPoint& point);

std::vector<double> outputs_at(const Model& model, const OperatingPoint& point);

/// What a steady state has to meet. NaN leaves a state or an output open.
struct SteadyGoal {
  std::vector<double> states, outputs;
  /// For each input that may move, the size of a large move; 0 for the others.
  std::vector<double> input_scale;
  std::vector<double> input_min, input_max;
};

struct SteadyPath {
  std::vector<OperatingPoint> points;  ///< as far as it came
  bool arrived = false;
};

/// Follows the steady states from one towards the goal in `stages` even steps, with the least moves that will do.
SteadyPath steady_path(const Model& model, const OperatingPoint& from, const SteadyGoal& goal, int stages);

}  // namespace pf
