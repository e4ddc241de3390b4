#pragma once

#include "model/equations/lane_stepper.hpp"

namespace pf {

/// As many stages as there are lanes, which are integrated together in as few equal steps as meet the tolerance.
class StageBlock {
 public:
  /// It chooses its first steps for the start of the plant, with each input at either end of its range.
  StageBlock(const EquationModel& model, LaneStepper& stepper);

  /// Integrates from the noted points, in more steps if need be, and returns all the steps that it took.
  std::size_t integrate(LaneStepper& stepper);
  /// Called once for each prediction, it lowers the steps now and then where the error allows it.
  void try_fewer_steps();

  /// Whether a stage that was foreseen missed the tolerance, the last time.
  [[nodiscard]] bool has_failed() const { return has_failed_; }
  /// About how many steps those stages would take one by one.
  [[nodiscard]] double lone_steps() const { return lone_steps_; }
  [[nodiscard]] bool has_tangent(std::size_t lane) const { return (valid_ >> lane & 1U) != 0; }
  /// The states and the inputs at which they were integrated, and the results as `LaneStepper::step` leaves them.
  [[nodiscard]] const Lanes* start() const { return start_.data(); }
  [[nodiscard]] const Lanes* tangents() const { return tangents_.data(); }

  std::vector<Lanes> noted;  ///< the states and the inputs at which the stages were foreseen
  /// A bit for each lane: the stages of this round, and those that are no longer at their `start`.
  unsigned foreseen = 0, moved = 0;

 private:
  void judge(const LaneStepper& stepper);
  [[nodiscard]] std::size_t steps_for_error() const;

  bool is_prescribed_;  // the plant file gives the steps
  std::size_t steps_;
  int predictions_with_steps_ = 0;
  std::vector<Lanes> start_, tangents_;
  unsigned valid_ = 0;
  bool has_failed_ = false;
  double error_ = 0, lone_steps_ = 1;
};

}  // namespace pf
