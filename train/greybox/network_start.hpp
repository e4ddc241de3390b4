#pragma once

#include "train/greybox/equation_problem.hpp"

namespace pf {

/// What the stages of one fit share.
struct GreyBoxTask {
  const Run& run;
  const EquationModel& model;
  const Dataset& data;
  std::vector<double> weights;  ///< of the outputs' errors
  double weight_decay = 0;
  std::vector<const NetworkTerm*> fresh;  ///< the networks that start anew
};

struct RateFit {
  Guess guess;
  SolverSummary summary;  ///< of the last network
};

/// Fits each fresh network on its own to the targets that the balances give. `jitter` is noise on the inputs that
/// follow the state, as a share of their spread. Nothing when the measurements do not fix the targets.
std::optional<RateFit> fit_to_rates(const GreyBoxTask& task, Guess guess, double jitter, const SolverOptions& options,
                                    Random random);

/// Fresh networks that give next to nothing, scaled to the signals of a simulation without them. Nothing when that
/// simulation diverges.
std::optional<Guess> start_neutral(const GreyBoxTask& task, Guess guess, Random random);

}  // namespace pf
