#pragma once

#include "control/control_system.hpp"
#include "control/rto/setpoint_search.hpp"
#include "control/scenario/simulated_plant.hpp"
#include "train/adaptation.hpp"

namespace pf {

/// The plant as an optimiser meets it: it takes set points, directly or through a controller, and some time later
/// gives measurements. Without the key `every` no time passes, and it jumps from one steady state to the next.
class RunningPlant {
 public:
  RunningPlant(const LoopSetup& setup, SetpointSearch& search);

  /// Lets the plant run until the optimiser's next turn, and gives the search the adapted model if there is one.
  void wait();
  void apply(const Proposal& proposal);

  /// The sample; without time, the count of the set points applied.
  [[nodiscard]] std::size_t clock() const { return k_; }
  [[nodiscard]] bool runs_in_time() const { return options_.every.has_value(); }
  [[nodiscard]] ConstSpan truth() const { return plant_.truth(); }
  [[nodiscard]] ConstSpan measured() const { return measured_; }
  [[nodiscard]] const Model& true_model() const { return plant_.model(); }
  /// The setup in which expressions see the true values of the parameters.
  [[nodiscard]] LoopSetup true_setup() const;
  double true_profit();
  /// The integral over time, or without time the sum over the set points applied.
  [[nodiscard]] double cumulative_profit() const { return cumulative_profit_; }
  [[nodiscard]] std::size_t timeouts() const { return timeouts_; }

 private:
  void start_adapter();
  [[nodiscard]] LoopOptions controller_loop();
  void sample();
  void measure();

  const LoopSetup& setup_;
  const RunningPlantOptions& options_;
  SetpointSearch& search_;
  SimulatedPlant plant_;
  std::size_t k_ = 0;
  std::vector<double> measured_;

  std::optional<LoopSetup> controller_setup_;
  std::optional<ControlSystem> controller_;
  std::vector<std::size_t> controlled_;

  std::unique_ptr<Adapter> adapter_;
  std::vector<std::size_t> adapter_outputs_;
  Random dither_random_;
  std::vector<double> setpoints_;  // without the dither

  std::optional<SignalExpression> profit_;
  std::vector<double> profit_coefficients_;  // the true parameters that it was made with
  double cumulative_profit_ = 0;
  std::size_t timeouts_ = 0;
};

}  // namespace pf
