#pragma once

#include "train/families/family.hpp"
#include "train/state_space/state_space_options.hpp"
#include "train/state_space/trainee.hpp"

namespace pf {

LagWindow check_state_space(const StateSpaceOptions& options, const StructureContext& context);

/// Linear dynamics plus networks, started from the best linear model and fitted on the free-run error.
Fit fit_state_space(const FitRequest& request, const StateSpaceOptions& options);

struct LinearStructure {
  std::size_t order = 2;
  InputTiming timing;
  std::size_t integrators = 0;
  std::size_t shooting = 0;      ///< rows of a segment; 0 for whole experiments
  std::size_t iterations = 105;  ///< over all the starts
};

/// The best of several linear starts after each is refined on the free-run error, in whitened coordinates.
/// `smaller`, a fitted linear system with fewer states, adds starts that extend it.
Trainee fit_linear(const Run& run, const PreparedData& prepared, const LinearStructure& structure,
                   const Trainee* smaller = nullptr);

/// The segment lengths from `first` rows up to whole experiments, which is 0 and comes last.
std::vector<std::size_t> shooting_stages(std::size_t first, const PreparedData& prepared);

/// Multiple shooting with ever longer segments, which share the iterations.
SolverSummary improve_in_stages(Trainee& trainee, const std::vector<std::size_t>& stages, SolverOptions options,
                                double decay, const Trainee::Hooks& hooks);

/// The model to hand out: with its noise calibrated, and at rest at its operating point.
ModelPtr finished_model(Trainee trainee, const std::string& family);

}  // namespace pf
