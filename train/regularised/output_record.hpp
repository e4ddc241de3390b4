#pragma once

#include "math/noise_fit.hpp"
#include "train/regularised/knots.hpp"
#include "train/training_data.hpp"

namespace pf::regularised {

/// Rows that are whitened together. An experiment is cut into these to bound the memory.
struct Stretch {
  std::size_t experiment;
  Index begin;
  std::vector<double> output;   ///< NaN where there is no measurement
  std::vector<double> weights;  ///< of the whitened rows; empty for all 1
  /// Where an experiment does not start at rest, its free response is these columns times a standard normal vector.
  Matrix transient;

  [[nodiscard]] Index rows() const { return static_cast<Index>(output.size()); }
};

/// The normal equations of one output, with its constant, levels and transients integrated out.
struct Regression {
  Matrix gram;       ///< of [each input's knots' responses, the output], whitened
  double count = 0;  ///< of the measurements, less those that flat priors took
  double log_determinant = 0;
  Vector constants;  ///< the constant that best fits each of those columns
};

/// One output and all inputs, in scaled units about their operating point. An integrating output is the running sum of
/// its responses and its constant, from an unknown level.
class OutputRecord {
 public:
  OutputRecord(const TrainingData& data, std::size_t output);

  [[nodiscard]] bool integrates() const { return integrates_; }
  [[nodiscard]] const std::vector<Stretch>& stretches() const { return stretches_; }
  [[nodiscard]] const Vector& input(const Stretch& stretch, std::size_t input) const {
    return inputs_[stretch.experiment][input];
  }
  [[nodiscard]] bool moves(std::size_t input) const;
  [[nodiscard]] Index longest_experiment() const;

  /// Sums responses over time if the output integrates, and whitens them.
  void whiten(const Stretch& stretch, const NoiseModel& noise, Matrix& responses) const;

  [[nodiscard]] Regression regression(const std::vector<Knots>& knots, const NoiseModel& noise) const;

  /// What these responses and this constant leave of the output.
  [[nodiscard]] Residuals residuals(const std::vector<Knots>& knots, const Vector& values, double constant) const;

  /// Gives each experiment a wide prior on a transient.
  void assume_transients();

  /// Decides by the evidence which experiments start with a transient. Takes those, and the levels of an integrator,
  /// out of the residuals.
  void fit_transients(Residuals& residuals, const NoiseModel& noise);

  void weigh(const Residuals& weights);

 private:
  bool integrates_;
  std::vector<std::vector<Vector>> inputs_;  // of each experiment
  std::vector<Stretch> stretches_;
};

}  // namespace pf::regularised
