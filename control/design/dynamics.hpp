#pragma once

#include "control/design/linearization.hpp"

namespace pf {

/// The sizes against which moves and errors are measured, whatever their units.
struct Scales {
  std::vector<double> inputs;   ///< of all of u: the range between its limits, or else a large move
  std::vector<double> outputs;  ///< how far the manipulated inputs can take each
};

/// How one output answers a step in one input. Times are in samples.
struct PairResponse {
  double peak = 0;   ///< its largest size; of one that never settles, within the time that a loop would need
  double gain = 0;   ///< where it ends, or stands at that time
  double slope = 0;  ///< there, of one that never settles
  double dead_time = 0;
  double lag = 0;       ///< from the dead time to 63 % of the peak, or of an integrator's slope
  double settling = 0;  ///< until it, or that slope, stays within 5 %
  bool settles = true;
};

/// A model near one operating point, in the terms that tunings and reviews use.
class Dynamics {
 public:
  /// `input_ranges` has one for each of u, and NaN where it is unknown.
  Dynamics(const Model& model, const OperatingPoint& at, std::vector<double> input_ranges);

  [[nodiscard]] bool is_stable() const { return radius < 1 - LinearModel::stability_margin; }
  /// An integrator is neither.
  [[nodiscard]] bool is_unstable() const { return radius > 1 + integrator_tolerance; }

  [[nodiscard]] const PairResponse& pair(std::size_t output, std::size_t input) const { return pairs_[input][output]; }
  /// The longest of a time over the pairs of these signals that matter.
  [[nodiscard]] double longest(double PairResponse::* time, const std::vector<std::size_t>& outputs,
                               const std::vector<std::size_t>& of_inputs) const;
  /// The longest dead time plus the longest lag, from the manipulated inputs to these outputs.
  [[nodiscard]] double response_time(const std::vector<std::size_t>& outputs) const;
  /// Whether some manipulated input sets this output on a course that never settles.
  [[nodiscard]] bool ramps(std::size_t output) const;
  /// The `gain` of each pair in units of the scales, with a row for each output.
  [[nodiscard]] Matrix scaled_gains(const std::vector<std::size_t>& outputs,
                                    const std::vector<std::size_t>& of_inputs) const;

  /// How far rounding may put the pole of an integrator outside the unit circle.
  static constexpr double integrator_tolerance = 1e-6;

  OperatingPoint point;
  LinearModel linear;
  std::size_t inputs;  ///< the manipulated ones
  double radius = 0;   ///< the size of the largest pole
  /// For each of u, until they have settled. Those that never do are cut off where `PairResponse::peak` ends.
  std::vector<Series> steps;
  Scales scales;

 private:
  void choose_scales(const Model& model, std::vector<double> input_ranges);

  std::vector<std::vector<PairResponse>> pairs_;
};

/// 0, 1, ... count - 1
std::vector<std::size_t> first_indices(std::size_t count);

}  // namespace pf
