#include "model/posterior_search.hpp"

#include "math/random.hpp"
#include "math/solver.hpp"

namespace pf {
namespace {

/// A fit is poor when its errors are beyond three standard deviations on average.
constexpr double plausible_squared_error = 9;
/// The starts that a poor fit gets: two random ones and their mirror images.
constexpr int further_starts = 4;
/// Another start's result has to cost less than this share of the best, since it may be the same minimum.
constexpr double distinct_minimum = 0.99;

}  // namespace

void minimise_from_starts(LeastSquaresProblem& posterior, Vector& z, std::size_t measurements, double tolerance) {
  const SolverOptions solver_options{
      .tolerance = 0, .damping_rule = DampingRule::marquardt, .gradient_tolerance = tolerance};
  double lowest = solve(Run(), posterior, z, solver_options).sse;
  const double plausible = plausible_squared_error * static_cast<double>(measurements + z.size());
  Random random(1);
  Vector start = z;
  for (int attempt = 0; attempt < further_starts && lowest > plausible; ++attempt) {
    for (double& value : start) value = attempt % 2 == 0 ? random.normal() : -value;
    Vector other = start;
    if (const double cost = solve(Run(), posterior, other, solver_options).sse; cost < distinct_minimum * lowest) {
      lowest = cost;
      z = other;
    }
  }
}

}  // namespace pf
