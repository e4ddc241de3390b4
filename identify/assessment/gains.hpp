#pragma once

#include "identify/assessment/assessment.hpp"
#include "identify/assessment/local_model.hpp"

namespace pf::assessing {

/// Half of a 95 % interval, in standard deviations.
constexpr double interval_deviations = 1.96;

/// A gain, or a slope for each sample, and what the data say of it.
struct GainEstimate {
  double model = 0;
  double shift = 0;             ///< to the most probable value
  double deviation = infinity;  ///< about that
  /// How it varies with independent causes of unit variance, which all the gains share.
  Vector loadings;

  [[nodiscard]] double corrected() const { return model + shift; }
  /// The interval holds the model's own value too.
  [[nodiscard]] double low() const { return std::min(model, corrected() - interval_deviations * deviation); }
  [[nodiscard]] double high() const { return std::max(model, corrected() + interval_deviations * deviation); }
};

/// The gains of all pairs, and how good they are.
class Gains {
 public:
  /// An uncertainty without outputs leaves them unbounded.
  Gains(const LocalModel& local, const Uncertainty& uncertainty);

  [[nodiscard]] const GainEstimate& operator()(std::size_t output, std::size_t input) const {
    return estimates_[output][input];
  }
  [[nodiscard]] bool are_finite() const;

  /// The gain with which an input would do as much to an output as the input that is shown to do most.
  [[nodiscard]] double reference(std::size_t output, std::size_t input) const;
  /// How far an interval may reach from `gain` for that to be good, or to be shown negligible once the input's spread
  /// is `larger` times what it is.
  [[nodiscard]] double tolerance(std::size_t output, std::size_t input, double gain, double larger) const;
  /// Of an estimate for that pair.
  [[nodiscard]] Grade grade(std::size_t output, std::size_t input, const GainEstimate& estimate) const;
  [[nodiscard]] Grade grade(std::size_t output, std::size_t input) const;
  /// Whether the data show the model's gain to be wrong, and by enough to matter.
  [[nodiscard]] bool is_denied(std::size_t output, std::size_t input) const;
  /// Whether they show the other sign.
  [[nodiscard]] bool is_reversed(std::size_t output, std::size_t input) const;

 private:
  std::vector<std::vector<GainEstimate>> estimates_;
  std::vector<std::vector<double>> unit_effects_;
  std::vector<double> shown_effects_;
  std::vector<bool> explained_;
};

/// Of an interval that reaches this many times its tolerance.
Grade grade_at(double tolerances);

/// A unit step of one pair, with its 95 % band.
StepBand step_band(const LocalModel& local, const Uncertainty& uncertainty, std::size_t output, std::size_t input);

}  // namespace pf::assessing
