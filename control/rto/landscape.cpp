#include "control/rto/landscape.hpp"

#include <algorithm>

#include "run/parallel.hpp"
#include "run/progress.hpp"

namespace pf {
namespace {

/// Two solutions are the same local optimum when they are nearer than this, in units of the ranges.
constexpr double same_optimum_distance = 0.02;
/// The starts of the search for the true optimum: twice the default of a loop's own, since it judges that one.
constexpr std::size_t reference_starts = 20;
/// A run has reached the best profit when it is within this share of it, plus a floor for a profit of zero.
constexpr double reach_tolerance = 1e-4;
constexpr double reach_floor = 1e-9;

bool is_bounded(const NonlinearProgram& program) {
  return (as_vector(program.upper) - as_vector(program.lower)).allFinite();
}

std::size_t count_distinct(const std::vector<SqpSummary>& results, const Vector& widths) {
  std::vector<Vector> peaks;
  for (const auto& result : results) {
    const Vector x = as_vector(result.x).cwiseQuotient(widths);
    const auto same = [&](const Vector& peak) { return (peak - x).norm() < same_optimum_distance; };
    if (result.stop == SqpStop::converged && std::ranges::none_of(peaks, same)) peaks.push_back(x);
  }
  return peaks.size();
}

}  // namespace

std::optional<SteadyOptimum> best_steady_state(Economics& economics, const LoopSetup& setup, std::size_t k,
                                               ConstSpan signals) {
  const NonlinearProgram program = economics.program(k, signals);
  const auto& places = economics.setpoint_places();
  const GlobalSearchOptions options{.kind = is_bounded(program) ? GlobalSearch::multistart : GlobalSearch::sqp,
                                    .starts = reference_starts};
  const SqpSummary best = search(program, gather(signals, places), options, Random(1));
  if (!best.feasible()) return std::nullopt;
  SteadyOptimum optimum{-best.objective};
  for (std::size_t j = 0; j < places.size(); ++j) optimum.inputs.push_back({setup.signals[places[j]].name, best.x[j]});
  return optimum;
}

std::optional<ProfitSurface> profit_surface(Economics& economics, std::size_t k, ConstSpan signals) {
  constexpr std::size_t points = 31;  // along each axis: enough for smooth contours
  const NonlinearProgram program = economics.program(k, signals);
  if (!is_bounded(program)) return std::nullopt;
  auto at = gather(signals, economics.setpoint_places());
  std::vector<double> axes[2];
  for (std::size_t j = 0; j < std::min<std::size_t>(at.size(), 2); ++j) {
    for (std::size_t i = 0; i < points; ++i) {
      axes[j].push_back(std::lerp(program.lower[j], program.upper[j], static_cast<double>(i) / (points - 1)));
    }
  }
  std::vector<double> profits;
  for (std::size_t cell = 0; cell < points * std::max<std::size_t>(axes[1].size(), 1); ++cell) {
    at[0] = axes[0][cell % points];
    if (at.size() > 1) at[1] = axes[1][cell / points];
    profits.push_back(-evaluate_at(program, at).objective);
  }
  return ProfitSurface{axes[0], axes[1], profits};
}

OptimizerComparison compare_optimizers(const Run& run, const std::function<Economics()>& make_economics, std::size_t k,
                                       ConstSpan signals, const GlobalSearchOptions& options, std::size_t starts,
                                       const Random& random) {
  constexpr auto kinds = spellings(Tag<GlobalSearch>{});
  std::vector results(kinds.size(), std::vector<SqpSummary>(starts));
  Series seconds(kinds.size(), starts);
  Progress progress(run, "comparing optimisers", static_cast<double>(starts));
  parallel_for(starts, [&](std::size_t trial) {
    run.throw_if_cancelled();
    Economics economics = make_economics();
    const NonlinearProgram program = economics.program(k, signals);
    Random own = random.stream(trial);
    const auto start = random_point(program, own);
    GlobalSearchOptions chosen = options;
    for (std::size_t kind = 0; kind < kinds.size(); ++kind) {
      chosen.kind.emplace(kinds[kind].value);
      const Stopwatch watch;
      results[kind][trial] = search(program, start, chosen, own.stream(kind));
      seconds(kind, trial) = watch.seconds();
    }
    progress.advance();
  });

  SqpSummary best;
  for (const auto& runs : results) best = std::min(best, std::ranges::min(runs, ranks_ahead), ranks_ahead);
  const double good_enough = best.objective + reach_tolerance * std::abs(best.objective) + reach_floor;
  const auto runs = static_cast<double>(starts);
  OptimizerComparison comparison{starts, -best.objective};
  for (std::size_t kind = 0; kind < kinds.size(); ++kind) {
    if (kinds[kind].value == GlobalSearch::sqp)
      comparison.local_optima = count_distinct(results[kind], make_economics().widths());
    double reached = 0;
    double evaluations = 0;
    for (const auto& result : results[kind]) {
      reached += result.feasible() && result.objective <= good_enough ? 1 : 0;
      evaluations += static_cast<double>(result.evaluations);
    }
    comparison.scores.push_back(
        {kinds[kind].name, {reached / runs, evaluations / runs, 1e3 * as_vector(seconds.row(kind)).mean()}});
  }
  return comparison;
}

}  // namespace pf
