#pragma once

#include "train/greybox/network_start.hpp"

namespace pf {

/// Fits the parameters on short pieces of the data, each with an initial state of its own. That error stays finite and
/// has few minima where a long simulation diverges or falls out of phase. Returns the guess with the new parameters.
Guess fit_on_pieces(const GreyBoxTask& task, const Unknowns& unknowns, Guess guess, std::size_t piece_rows);

/// Minimises a problem without networks to the last digit that it can.
SolverSummary fit_parameters(const Run& run, EquationProblem& problem, Vector& parameters, SolverOptions options,
                             std::size_t measurements);

}  // namespace pf
