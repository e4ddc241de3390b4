#pragma once

#include "math/solver.hpp"
#include "train/process/process_fit.hpp"

namespace pf {

/// One number of a ProcessFit that a solver moves.
struct ProcessUnknown {
  enum class Kind : std::uint8_t {
    response,  ///< of a channel's transfer function
    slope,     ///< these four of a curve
    weight,
    steepness,
    centre,
    ramp,
    bias,
    noise,
    level,  ///< these two of one experiment
    departure
  };
  /// The channel of the output's curve.
  static constexpr std::size_t output_curve = static_cast<std::size_t>(-1);

  Kind kind;
  double* value;
  std::size_t channel = output_curve;
  std::size_t index = 0;  ///< of the node or the state
  bool logarithmic = false;
  /// In the solver's terms: bounds, and a normal prior.
  double lower = -infinity;
  double upper = infinity;
  double prior_mean = 0;
  double prior_deviation = infinity;
};

enum class Freed : std::uint8_t {
  coefficients,  ///< those that the output is linear in
  plant,
  plant_and_noise
};

/// The numbers of a fit that are free: first those that all experiments share, then each experiment's own. It points
/// into the fit, whose structure may then not change.
class ProcessUnknowns {
 public:
  /// `with_ramp` frees a ramp and a level even though no channel integrates.
  ProcessUnknowns(const OutputRecord& record, ProcessFit& fit, Freed freed, bool with_ramp);
  ProcessUnknowns(const ProcessUnknowns&) = delete;
  ProcessUnknowns& operator=(const ProcessUnknowns&) = delete;

  [[nodiscard]] std::span<const ProcessUnknown> shared() const { return std::span(all_).first(shared_); }
  [[nodiscard]] std::span<const ProcessUnknown> of_experiment(std::size_t e) const {
    return std::span(all_).subspan(shared_ + e * own_, own_);
  }
  [[nodiscard]] const std::vector<double>& noise() const { return noise_; }

  [[nodiscard]] Vector values() const;
  void set(const Vector& values);
  [[nodiscard]] FitTerms terms() const;

 private:
  void add_response(std::size_t channel);
  void add_curve(StaticCurve& curve, std::size_t channel, double low, double high);
  void add_experiment(std::size_t experiment, bool has_level);

  const OutputRecord& record_;
  ProcessFit& fit_;
  Freed freed_;
  std::vector<double> noise_;
  std::vector<ProcessUnknown> all_;
  std::size_t shared_ = 0;
  std::size_t own_ = 0;
};

/// Samples. Less is no lag at all, to any data.
constexpr double shortest_lag = 0.05;
/// The least dead time with which an input first shows no sooner than it may.
double least_dead_time(const OutputRecord::Input& input, const TransferFunction& response);

}  // namespace pf
