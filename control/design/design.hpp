#pragma once

#include <deque>

#include "control/design/linearization.hpp"
#include "control/scenario/setup.hpp"
#include "control/summary.hpp"

namespace pf {

/// A controller as a loop's options describe it: the `pf_design` that the C runtime runs, and the arrays behind it.
class Design {
 public:
  /// Does what all controllers share: the model, its operating point, the limits and the set points. The law is
  /// PF_EXTERNAL_LAW until the function of the controller's record chooses another.
  explicit Design(const LoopSetup& setup);
  Design(const Design&) = delete;
  Design& operator=(const Design&) = delete;

  /// Takes over an array for `runtime` to point at.
  const double* keep(std::vector<double> values);
  const int* keep(std::vector<int> values);
  /// The whole of a kept array; empty for null.
  [[nodiscard]] ConstSpan array(const double* kept) const;
  [[nodiscard]] std::span<const int> array(const int* kept) const;

  [[nodiscard]] std::size_t inputs() const { return info().manipulated(); }
  [[nodiscard]] std::size_t outputs() const { return output_places.size(); }
  [[nodiscard]] const ModelInfo& info() const { return model->info(); }
  [[nodiscard]] Names input_names() const;
  [[nodiscard]] bool is_tracked(std::size_t output) const;
  [[nodiscard]] const ControllerTraits& traits() const { return record.traits; }
  /// Whether the law ignores the input limits, which then cut its demand short.
  [[nodiscard]] bool is_unconstrained() const { return !traits().predictive || runtime.mpc.unconstrained != 0; }

  const ControllerRecord& record;
  ModelPtr model;
  std::vector<std::size_t> input_places;  ///< of all the model's inputs
  std::vector<std::size_t> output_places;
  std::vector<bool> output_has_setpoint, input_has_target;
  OperatingPoint point;  ///< of fixed linearisations and of tuning
  pf_design runtime{};
  DesignSummary summary;

 private:
  std::deque<std::vector<double>> reals_;
  std::deque<std::vector<int>> integers_;
};

}  // namespace pf
