#pragma once

#include "train/families/family.hpp"
#include "train/state_space/state_space_fit.hpp"
#include "train/state_space/state_space_options.hpp"

namespace pf {

LagWindow check_state_space(const StateSpaceOptions& options, const StructureContext& context);

/// Linear dynamics plus networks, started from the best linear model and fitted on the free-run error.
Fit fit_state_space(const FitRequest& request, const StateSpaceOptions& options);

struct LinearStructure {
  std::size_t order = 2;
  InputTiming timing;
  std::size_t integrators = 0;
  std::size_t shooting = 0;      ///< rows of a segment; 0 for whole experiments
  std::size_t iterations = 105;  ///< over all the starts, of which each gets a seventh before one is chosen
  /// A coloured one doubles the starts: see `starting_weights`. The fit comes back weighed by it.
  Criterion criterion;
};

/// The best of several linear starts after each is refined on the free-run error, in whitened coordinates.
/// `smaller`, a fitted linear system with fewer states, adds starts that extend it.
StateSpaceFit fit_linear(const Run& run, const PreparedData& prepared, const LinearStructure& structure,
                         const StateSpaceFit* smaller = nullptr);

/// Growing segment lengths, from `first` rows on. The last is 0, which stands for whole experiments.
std::vector<std::size_t> shooting_stages(std::size_t first, const PreparedData& prepared);

/// Multiple shooting with ever longer segments. The stages share the iterations, and the last follows `criterion`.
SolverSummary improve_in_stages(StateSpaceFit& fit, const std::vector<std::size_t>& stages, SolverOptions options,
                                double decay, const StateSpaceFit::Hooks& hooks, const Criterion& criterion = {});

/// The model to hand out: with its noise calibrated, and at rest at its operating point.
ModelPtr finished_model(StateSpaceFit fit, const std::string& family);

}  // namespace pf
