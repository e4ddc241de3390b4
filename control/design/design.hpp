#pragma once

#include <deque>

#include "control/design/linearization.hpp"
#include "control/scenario/setup.hpp"
#include "core/flag.hpp"

namespace pf {

/// The keys that `Design` reads.
Flags design_flags();

/// A controller as a loop's table describes it: the `pf_design` that the C runtime runs, and the arrays behind it.
class Design {
 public:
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
  /// Whether the runtime calls the model.
  [[nodiscard]] bool needs_model() const { return runtime.states > 0 && runtime.linear.a == nullptr; }
  /// Whether the law ignores the input limits, which then cut its demand short.
  [[nodiscard]] bool is_unconstrained() const { return runtime.law == PF_PID || runtime.mpc.unconstrained != 0; }

  std::string controller;  ///< as the user named it
  ModelPtr model;
  std::vector<std::size_t> input_places;  ///< of all the model's inputs
  std::vector<std::size_t> output_places;
  OperatingPoint point;  ///< of fixed linearisations and of tuning
  pf_design runtime{};
  Value details = Value::table();

 private:
  std::deque<std::vector<double>> reals_;
  std::deque<std::vector<int>> integers_;
};

// The parts of the constructor, a file each.
Flags mpc_flags();
void design_mpc(Design& design, const LoopSetup& setup, const std::vector<bool>& has_setpoint);
Flags estimator_flags();
void design_estimator(Design& design, const LoopSetup& setup, const LinearModel& linear);
Flags pid_flags();
void design_pid(Design& design, const LoopSetup& setup, const std::vector<bool>& has_setpoint);

}  // namespace pf
