#include "control/rto/landscape.hpp"

#include <algorithm>

#include "run/parallel.hpp"
#include "run/process_run.hpp"
#include "run/progress.hpp"

namespace pf {
namespace {

bool is_bounded(const NonlinearProgram& program) {
  return (as_vector(program.upper) - as_vector(program.lower)).allFinite();
}

std::size_t count_distinct(const std::vector<SqpSummary>& results, const Vector& widths) {
  std::vector<Vector> peaks;
  for (const auto& result : results) {
    const Vector x = as_vector(result.x).cwiseQuotient(widths);
    const auto same = [&](const Vector& peak) { return (peak - x).norm() < 0.02; };
    if (result.stop == SqpStop::converged && std::ranges::none_of(peaks, same)) peaks.push_back(x);
  }
  return peaks.size();
}

}  // namespace

Value best_steady_state(Economics& economics, const LoopSetup& setup, std::size_t k, ConstSpan signals) {
  const NonlinearProgram program = economics.program(k, signals);
  const auto& places = economics.setpoint_places();
  const SearchOptions options{.kind = is_bounded(program) ? SearchKind::multistart : SearchKind::sqp, .starts = 20};
  const SqpSummary best = search(program, gather(signals, places), options, Random(1));
  if (!best.feasible()) return {};
  Value inputs = Value::table();
  for (std::size_t j = 0; j < places.size(); ++j) inputs.set(setup.signals[places[j]].name, best.x[j]);
  return Value::table({{"profit", -best.objective}, {"inputs", inputs}});
}

Value profit_surface(Economics& economics, std::size_t k, ConstSpan signals) {
  constexpr std::size_t points = 31;
  const NonlinearProgram program = economics.program(k, signals);
  if (!is_bounded(program)) return {};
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
  return Value::table({{"x", axes[0]}, {"y", axes[1]}, {"z", profits}});
}

Value compare_optimizers(const std::function<Economics()>& make_economics, std::size_t k, ConstSpan signals,
                         SearchOptions options, std::size_t starts, const Random& random) {
  const std::size_t kinds = optimizer_names.size();
  std::vector results(kinds, std::vector<SqpSummary>(starts));
  Series seconds(kinds, starts);
  Progress progress(process_run(), "comparing optimisers", static_cast<double>(starts));
  parallel_for(starts, [&](std::size_t run) {
    Economics economics = make_economics();
    const NonlinearProgram program = economics.program(k, signals);
    Random own = random.stream(run);
    const auto start = random_point(program, own);
    SearchOptions chosen = options;
    for (std::size_t kind = 0; kind < kinds; ++kind) {
      chosen.kind = static_cast<SearchKind>(kind);
      const Stopwatch watch;
      results[kind][run] = search(program, start, chosen, own.stream(kind));
      seconds(kind, run) = watch.seconds();
    }
    progress.advance();
  });

  SqpSummary best;
  for (const auto& runs : results) best = std::min(best, std::ranges::min(runs, ranks_ahead), ranks_ahead);
  const auto runs = static_cast<double>(starts);
  Value comparison = Value::table({{"starts", starts},
                                   {"optimum", -best.objective},
                                   {"local_optima", count_distinct(results.front(), make_economics().widths())}});
  for (std::size_t kind = 0; kind < kinds; ++kind) {
    double reached = 0;
    double evaluations = 0;
    for (const auto& result : results[kind]) {
      reached +=
          result.feasible() && result.objective <= best.objective + 1e-4 * std::abs(best.objective) + 1e-9 ? 1 : 0;
      evaluations += static_cast<double>(result.evaluations);
    }
    comparison.set(optimizer_names[kind], Value::table({{"share", reached / runs},
                                                        {"evaluations", evaluations / runs},
                                                        {"ms", 1e3 * as_vector(seconds.row(kind)).mean()}}));
  }
  return comparison;
}

}  // namespace pf
