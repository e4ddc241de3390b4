#pragma once

#include "control/rto/options.hpp"
#include "control/solvers/sqp.hpp"
#include "math/random.hpp"

namespace pf {

/// Minimises a program that has no equalities. All kinds but SQP need finite bounds. The genetic algorithm asks for no
/// derivatives: it passes an empty gradient.
SqpSummary search(const NonlinearProgram& program, ConstSpan start, const GlobalSearchOptions& options, Random random);

/// The program at one point, in the form of a result.
SqpSummary evaluate_at(const NonlinearProgram& program, std::vector<double> x);

/// Feasible points rank by their objective, and ahead of the others, which rank by their violation (Deb 2000).
bool ranks_ahead(const SqpSummary& a, const SqpSummary& b);

std::vector<double> random_point(const NonlinearProgram& program, Random& random);

}  // namespace pf
