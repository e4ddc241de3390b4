#pragma once

#include "math/noise_fit.hpp"
#include "train/training_data.hpp"

namespace pf {

/// What one output of a process model is fitted to: scaled signals, a column at a time, and what is known beforehand.
struct OutputRecord {
  struct Input {
    std::vector<std::vector<double>> values;  ///< for each experiment
    double low = infinity;
    double high = -infinity;
    double spread = 1;            ///< the standard deviation
    std::size_t levels = 0;       ///< distinct values, counted up to `many_levels`
    std::size_t least_delay = 1;  ///< samples until it may first show
    GainBounds gain;              ///< in scaled units, and for an integrator for each sample
  };
  static constexpr std::size_t many_levels = 20;

  OutputRecord(const TrainingData& data, std::size_t output, const std::vector<std::size_t>& least_delays);

  /// Samples. A longer dead time would leave too little of an experiment to show the response.
  [[nodiscard]] double longest_dead_time(std::size_t input) const;
  [[nodiscard]] double measurements() const;

  std::vector<Input> inputs;
  Residuals measured;
  double spread = 1;        ///< of the output
  std::size_t longest = 0;  ///< rows of an experiment
  bool must_integrate = false;
};

}  // namespace pf
