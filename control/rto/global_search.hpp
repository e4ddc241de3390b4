#pragma once

#include "control/solvers/sqp.hpp"
#include "core/flag.hpp"
#include "core/value.hpp"
#include "math/random.hpp"

namespace pf {

enum class SearchKind : std::uint8_t { sqp, ga, ga_sqp, multistart };
extern const Names optimizer_names;

struct SearchOptions {
  SearchKind kind = SearchKind::sqp;
  std::size_t population = 50;
  std::size_t generations = 0;  ///< 0 is 30 for the genetic algorithm alone, and 10 ahead of SQP
  unsigned bits = 16;           ///< for each variable
  std::size_t starts = 10;      ///< of multi-start SQP
};

Flags optimizer_flags();
SearchOptions read_search_options(const Value& settings);

/// Minimises a program that has no equalities. All kinds but SQP need finite bounds. The genetic algorithm asks for no
/// derivatives: it passes an empty gradient.
SqpSummary search(const NonlinearProgram& program, ConstSpan start, const SearchOptions& options, Random random);

/// The program at one point, in the form of a result.
SqpSummary evaluate_at(const NonlinearProgram& program, std::vector<double> x);

/// Feasible points rank by their objective, and ahead of the others, which rank by their violation (Deb 2000).
bool ranks_ahead(const SqpSummary& a, const SqpSummary& b);

std::vector<double> random_point(const NonlinearProgram& program, Random& random);

}  // namespace pf
