#pragma once

#include "model/process_model.hpp"
#include "train/process/output_record.hpp"

namespace pf {

/// One output's structure and numbers, with all else that was estimated from an OutputRecord.
struct ProcessFit {
  ProcessOutput plant;
  NoiseModel noise;
  /// Each experiment starts at rest under its first inputs. Otherwise the states' departures from there are fitted.
  bool at_rest = true;
  /// For each experiment: the level that an integrator starts at, then two departures for each input.
  Series starts;
  std::vector<std::size_t> rows;  ///< of those experiments
  Residuals weights;              ///< Huber's, for each row; empty for plain least squares
  double variance = 1;            ///< of the innovations
  /// Minus twice the logarithm of the evidence for this structure, but for a constant. The lowest wins.
  double criterion = infinity;
  std::size_t iterations = 0;

  [[nodiscard]] static std::size_t departure(std::size_t input, std::size_t state) { return 1 + 2 * input + state; }
};

/// With no effect of any input.
ProcessFit empty_fit(const OutputRecord& record, const NoiseModel& noise);

/// What a structure pays for its size, in the units of `criterion`.
struct Charges {
  explicit Charges(double measurements);

  /// For a coefficient that may be 0, such as a gain: the Bayesian information criterion (Schwarz 1978).
  double term;
  /// For one that only shapes a term, such as a lag. Its prior is far narrower, so it pays the least that is still
  /// consistent (Hannan and Quinn 1979).
  double shape;
};

/// Whether a curve rises all through and beyond a range.
bool rises(const StaticCurve& curve, double low, double high);

/// The sum that the output's curve sees, for each experiment.
Residuals linear_response(const OutputRecord& record, const ProcessFit& fit);
/// Measured minus simulated.
Residuals residuals_of(const OutputRecord& record, const ProcessFit& fit);
/// The input through its curve.
std::vector<double> curved(const StaticCurve& curve, ConstSpan input);
/// The lowest and the highest value.
std::pair<double, double> range_of(const Residuals& values);

}  // namespace pf
