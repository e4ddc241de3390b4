#pragma once

#include "core/flag.hpp"
#include "core/random.hpp"
#include "train/fit.hpp"

namespace pf {

/// The settings that `fit_equations` understands beside those of the solver.
Flags greybox_flags();

/// Estimates the parameters marked `fit`, the networks and the initial states of a plant file, from one start: start 0
/// is the file's own values. The data have the model's inputs and outputs, in its order. `settings` may hold other
/// keys.
Fit fit_equations(const Model& equations, const Dataset& training, const Dataset* validation, const Value& settings,
                  const SolverOptions& options, Random random, std::size_t start);

}  // namespace pf
