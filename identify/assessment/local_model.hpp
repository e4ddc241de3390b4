#pragma once

#include "math/matrix.hpp"
#include "model/uncertainty.hpp"

namespace pf::assessing {

/// How an output answers a small step. Times are in samples from the step, and NaN where there is no such time.
struct LocalResponse {
  std::vector<double> step;  ///< for each unit of the input
  double gain = 0;           ///< or an integrator's slope, for each sample
  bool integrating = false;
  double dead_time = missing;
  double time_to_63 = missing;
  double time_scale = missing;  ///< from the dead time to 63 % of the peak, or the lag before an integrator
  double peak = 0;              ///< the largest size of `step`
  bool curved = false;          ///< a step as large as the input's spread has another shape

  [[nodiscard]] bool acts() const { return peak > 0; }
};

/// A dynamic model, linearised at its operating point.
class LocalModel {
 public:
  /// Nothing when the model is too large, or is not finite there.
  static std::optional<LocalModel> of(const Model& model, const Spreads& spreads);

  [[nodiscard]] const LocalResponse& response(std::size_t output, std::size_t input) const {
    return responses_[input][output];
  }
  /// To a lasting error in the one-step prediction of output `erring`. The model has to hold its outputs as states.
  [[nodiscard]] const LocalResponse& error_response(std::size_t output, std::size_t erring) const {
    return responses_[inputs_ + erring][output];
  }

  [[nodiscard]] const std::vector<double>& state() const { return state_; }
  [[nodiscard]] const std::vector<double>& outputs() const { return outputs_; }
  /// How the state has changed at the end of an input's unit step.
  [[nodiscard]] const Vector& state_change(std::size_t input) const { return state_changes_[input]; }

  /// The size of the largest pole.
  [[nodiscard]] double radius() const { return radius_; }
  [[nodiscard]] bool unstable() const;
  /// Not when a mode is so slow that it cannot be told from an integrator beside it.
  [[nodiscard]] bool gains_are_exact() const { return settles_in_length_ || !has_integrator_; }
  [[nodiscard]] bool integrates(std::size_t output) const;
  /// Whether a pair's gain is a slope. That of an input without an effect is one where the output integrates.
  [[nodiscard]] bool has_slope(std::size_t output, std::size_t input) const {
    return response(output, input).acts() ? response(output, input).integrating : integrates(output);
  }
  [[nodiscard]] bool curved(std::size_t output) const;
  [[nodiscard]] bool curved() const;
  /// The samples in which the responses of an output show their shape.
  [[nodiscard]] std::size_t horizon(std::size_t output) const;

  /// A few columns whose combinations, with weights of unit variance, are what a wrong first state does to an output.
  [[nodiscard]] Matrix transients(std::size_t output, std::size_t rows) const;

 private:
  struct Entry {
    Index row, column;
    double value;
  };

  LocalModel(const Model& model, const Spreads& spreads);
  bool linearise(Evaluator& evaluator);
  void find_poles();
  void find_responses(const ModelInfo& info);
  void find_curvature(Evaluator& evaluator);

  std::size_t inputs_;
  std::vector<double> input_spreads_, state_, outputs_, state_scales_;
  RowMatrix a_, b_, c_, d_;
  std::vector<Entry> entries_;  // those of a that are not 0, since delay lines make it large and sparse
  std::vector<Index> unknown_;  // the states that the first inputs do not fix
  std::vector<Index> dynamic_;  // the states that are more than a delay line
  std::size_t memory_ = 0;      // the longest delay line
  std::size_t length_ = 0;      // of the step responses
  double radius_ = 0;
  bool has_integrator_ = false;
  bool settles_in_length_ = true;
  std::vector<std::vector<LocalResponse>> responses_;
  std::vector<Vector> state_changes_;
};

}  // namespace pf::assessing
