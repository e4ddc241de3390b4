#pragma once

#include "control/design/design.hpp"

namespace pf::app {

/// The task on which tunings are compared: a step in each set point in turn, and then a load on each input.
struct StepTest {
  ByName<double> setpoints, steps, loads, noise;
  bool starts_at_rest = true;  ///< else the first stretch brings the plant to its set points

  /// The keys of a loop that runs it, with this many samples for each step.
  [[nodiscard]] Value keys(std::size_t stretch) const;
};

/// About the design's operating point, and well within its limits. `setpoints` are the user's, and may lack any output.
StepTest plan_step_test(const Design& design, const std::vector<std::size_t>& outputs, const ByName<double>& setpoints);

/// To the third digit of a size, so that it reads well in a file.
double rounded(double value, double size);

}  // namespace pf::app
