#pragma once

#include "control/design/design.hpp"
#include "control/tuning/loop_analysis.hpp"

/// The search behind every derived tuning: the least error that keeps the margins, without a busy input.
namespace pf {

/// The loops that some parameters give: at the operating point, and then at the other points that count.
using TuningTrial = std::function<std::vector<LoopAnalysis>(const Vector& parameters)>;

struct FoundTuning {
  Vector parameters;
  std::vector<LoopAnalysis> loops;
  double penalty = infinity;
};

/// The parameters are logarithms. It goes on from the best of the starts by the method of Nelder and Mead, for at most
/// `trials`. With a `speed` other than 1 it then seeks the calmest loop whose errors are that many times smaller.
FoundTuning search_tuning(const TuningTrial& trial, const std::vector<Vector>& starts, std::size_t trials,
                          double speed);

/// The margins that a derived tuning keeps where the plant allows.
constexpr double wanted_robustness = 0.85;
constexpr double wanted_peak_sensitivity = 1.8;

/// The overshoot that a derived tuning allows on its model, as a share of the step.
constexpr double most_overshoot = 0.15;

/// The worst of each.
Margins worst_margins(const std::vector<LoopAnalysis>& loops);

/// A loop on the design's operating point, without its law.
LinearLoop loop_of(const Design& design, const LoopSetup& setup);

/// The design's operating point, and the other points at which the gains have the same signs. No fixed law suits both
/// sides of a peak.
std::vector<const Dynamics*> points_to_suit(const Design& design);

/// The times that a loop on this plant might take, from a sample up, each a few times the last.
std::vector<double> likely_times(const LinearLoop& loop);

}  // namespace pf
