#include "train/process/process_fit.hpp"

#include <algorithm>
#include <cmath>

namespace pf {

ProcessFit empty_fit(const OutputRecord& record, const NoiseModel& noise) {
  std::vector<std::size_t> rows;
  rows.reserve(record.measured.size());
  for (const auto& experiment : record.measured) rows.push_back(experiment.size());
  return {.noise = noise,
          .starts = Series(record.measured.size(), ProcessFit::departure(record.inputs.size(), 0)),
          .rows = rows,
          .variance = record.spread * record.spread};
}

Charges::Charges(double measurements) {
  // Below e^e measurements the second would be less than Akaike's 2.
  constexpr double fewest = 16;
  term = std::log(std::max(measurements, fewest));
  shape = 2 * std::log(term);
}

bool rises(const StaticCurve& curve, double low, double high) {
  constexpr int points = 60;
  for (int i = 0; i <= points; ++i) {
    if (curve.derivative(std::lerp(low, high, 2.0 * i / points - 0.5)) < 0) return false;
  }
  return curve.slope >= 0;
}

std::vector<double> curved(const StaticCurve& curve, ConstSpan input) {
  std::vector<double> values(input.size());
  // A plant test holds its inputs, so most rows repeat the one before.
  for (std::size_t k = 0; k < input.size(); ++k)
    values[k] = k > 0 && input[k] == input[k - 1] ? values[k - 1] : curve(input[k]);
  return values;
}

Residuals linear_response(const OutputRecord& record, const ProcessFit& fit) {
  Residuals sums;
  const bool integrates = fit.plant.integrates();
  for (std::size_t e = 0; e < record.measured.size(); ++e) {
    auto& sum = sums.emplace_back(record.measured[e].size());
    for (std::size_t k = 0; integrates && k < sum.size(); ++k)
      sum[k] = fit.starts(e, 0) + fit.plant.ramp * static_cast<double>(k);
  }
  for (const auto& [input, curve, response] : fit.plant.channels) {
    const SampledFunction sampled(response);
    for (std::size_t e = 0; e < sums.size(); ++e) {
      const SampledFunction::Pair departure{fit.starts(e, ProcessFit::departure(input, 0)),
                                            fit.starts(e, ProcessFit::departure(input, 1))};
      const auto& values = record.inputs[input].values[e];
      sampled.add_response(curve.nodes.empty() ? values : curved(curve, values), sums[e], departure);
    }
  }
  return sums;
}

Residuals residuals_of(const OutputRecord& record, const ProcessFit& fit) {
  Residuals residuals = linear_response(record, fit);
  for (std::size_t e = 0; e < residuals.size(); ++e) {
    for (std::size_t k = 0; k < residuals[e].size(); ++k)
      residuals[e][k] = record.measured[e][k] - fit.plant.bias - fit.plant.curve(residuals[e][k]);
  }
  return residuals;
}

std::pair<double, double> range_of(const Residuals& values) {
  std::pair range{infinity, -infinity};
  for (const auto& experiment : values) {
    for (const double value : experiment) range = {std::min(range.first, value), std::max(range.second, value)};
  }
  return range;
}

}  // namespace pf
