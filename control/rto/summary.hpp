#pragma once

#include "control/rto/options.hpp"
#include "control/summary.hpp"

/// The figures of a set-point optimisation loop, as summary.json has them under `loops.NAME`.
namespace pf {

/// A profit within this share of the optimum counts as having reached it.
constexpr double optimum_tolerance = 0.0025;

struct RtoProfit {
  double final = missing;
  double last_quarter = missing;  ///< the mean over the last quarter of the iterations
  double expected = missing;      ///< by the model, at the end
  double cumulative = missing;
};
constexpr auto fields(Tag<RtoProfit>) {
  using S = RtoProfit;
  return std::tuple{field("final", &S::final), field("last_quarter", &S::last_quarter), field("expected", &S::expected),
                    field("cumulative", &S::cumulative)};
}

struct SteadyOptimum {
  double profit = missing;
  ByName<double> inputs;
};
constexpr auto fields(Tag<SteadyOptimum>) {
  return std::tuple{field("profit", &SteadyOptimum::profit), field("inputs", &SteadyOptimum::inputs)};
}

struct OptimizerScore {
  double share = 0;                ///< of the starts that reach the best profit that any run found
  double evaluations = 0, ms = 0;  ///< of a run, on average
};
constexpr auto fields(Tag<OptimizerScore>) {
  using S = OptimizerScore;
  return std::tuple{field("share", &S::share), field("evaluations", &S::evaluations), field("ms", &S::ms)};
}

/// In JSON the scores stand beside the other members, under the optimisers' names.
struct OptimizerComparison {
  std::size_t starts = 0;
  double optimum = missing;      ///< the best profit that any run found
  std::size_t local_optima = 0;  ///< that SQP alone ended at
  ByName<OptimizerScore> scores;
};
Value to_value(const OptimizerComparison& comparison);
OptimizerComparison from_value(Tag<OptimizerComparison>, const Value& table);

struct RtoSummary {
  std::string method, model;
  GlobalSearch optimizer = GlobalSearch::sqp;
  std::optional<GradientMethod> gradient;
  std::optional<bool> adapted;
  std::size_t iterations = 0;
  ByName<double> inputs;    ///< at the end
  std::size_t changes = 0;  ///< of the set points, probes included
  RtoProfit profit;
  std::optional<SteadyOptimum> optimum;  ///< of the true plant, as it stands at the end
  std::optional<std::size_t> changes_to_optimum;
  std::size_t evaluations = 0;
  ByName<double> iae;  ///< always empty: scripts find this key in every loop
  std::size_t violations = 0;
  StepTimes step_us;
  ByName<std::size_t> statuses;
  Names warnings;
  std::optional<OptimizerComparison> optimizers;
};
constexpr auto fields(Tag<RtoSummary>) {
  using S = RtoSummary;
  return std::tuple{field("method", &S::method),
                    field("model", &S::model),
                    field("optimizer", &S::optimizer),
                    field("gradient", &S::gradient),
                    field("adapted", &S::adapted),
                    field("iterations", &S::iterations),
                    field("inputs", &S::inputs),
                    field("changes", &S::changes),
                    field("profit", &S::profit),
                    field("optimum", &S::optimum),
                    field("changes_to_optimum", &S::changes_to_optimum),
                    field("evaluations", &S::evaluations),
                    field("iae", &S::iae),
                    field("violations", &S::violations),
                    field("step_us", &S::step_us),
                    field("statuses", &S::statuses),
                    field("warnings", &S::warnings),
                    field("optimizers", &S::optimizers)};
}
/// An optimum that was not found or not reached is written as null, rather than left out.
Value to_value(const RtoSummary& summary);

/// The profit z on a grid of the first two set points, along x first. With one set point y is empty.
struct ProfitSurface {
  std::vector<double> x, y, z;
};
constexpr auto fields(Tag<ProfitSurface>) {
  return std::tuple{field("x", &ProfitSurface::x), field("y", &ProfitSurface::y), field("z", &ProfitSurface::z)};
}

/// What only the report needs.
struct RtoDetails {
  bool in_time = false;  ///< the plant ran in time, rather than jumping between steady states
  std::optional<ProfitSurface> surface, model_surface;
};
constexpr auto fields(Tag<RtoDetails>) {
  using S = RtoDetails;
  return std::tuple{field("in_time", &S::in_time), field("surface", &S::surface),
                    field("model_surface", &S::model_surface)};
}

}  // namespace pf
