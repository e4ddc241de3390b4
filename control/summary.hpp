#pragma once

#include <cstdint>

#include "core/fields.hpp"
#include "core/numbers.hpp"

/// The figures of a control loop, as summary.json has them under `loops.NAME`. docs/loops.md defines each.
namespace pf {

struct PidLoopSummary {
  std::string input;
  std::optional<double> process_gain, lag, delay;        ///< the model that the SIMC rule was applied to
  std::optional<double> ultimate_gain, ultimate_period;  ///< from a relay test
  double gain = 0, integral_time = 0, derivative_time = 0;
};
constexpr auto fields(Tag<PidLoopSummary>) {
  using S = PidLoopSummary;
  return std::tuple{field("input", &S::input),
                    field("process_gain", &S::process_gain),
                    field("lag", &S::lag),
                    field("delay", &S::delay),
                    field("ultimate_gain", &S::ultimate_gain),
                    field("ultimate_period", &S::ultimate_period),
                    field("gain", &S::gain),
                    field("integral_time", &S::integral_time),
                    field("derivative_time", &S::derivative_time)};
}

/// What was chosen for the user.
struct DesignSummary {
  std::optional<std::size_t> step_samples;
  std::optional<std::string> estimator, bias;
  std::optional<ByName<PidLoopSummary>> pid;  ///< by output
};
constexpr auto fields(Tag<DesignSummary>) {
  using S = DesignSummary;
  return std::tuple{field("step_samples", &S::step_samples), field("estimator", &S::estimator), field("bias", &S::bias),
                    field("pid", &S::pid)};
}

struct DemandRange {
  double min = 0, max = 0;
};
constexpr auto fields(Tag<DemandRange>) {
  return std::tuple{field("min", &DemandRange::min), field("max", &DemandRange::max)};
}

struct LimitViolation {
  double samples = 0;          ///< beyond the limit
  double worst = 0, mean = 0;  ///< of the excess
};
constexpr auto fields(Tag<LimitViolation>) {
  using S = LimitViolation;
  return std::tuple{field("samples", &S::samples), field("worst", &S::worst), field("mean", &S::mean)};
}

struct LoopProfit {
  double mean = 0, sum = 0;
};
constexpr auto fields(Tag<LoopProfit>) {
  return std::tuple{field("mean", &LoopProfit::mean), field("sum", &LoopProfit::sum)};
}

/// In µs. A set-point optimisation loop has only the median and the longest.
struct StepTimes {
  double median = 0;
  std::optional<double> mean;
  double max = 0;
  std::optional<std::vector<double>> percentiles;  ///< evenly spaced, from 0 to 100
};
constexpr auto fields(Tag<StepTimes>) {
  using S = StepTimes;
  return std::tuple{field("median", &S::median), field("mean", &S::mean), field("max", &S::max),
                    field("percentiles", &S::percentiles)};
}

/// Sums are the mean over the repeats, and worst cases are the worst of all.
struct LoopFigures {
  ByName<double> iae;
  double total_iae = 0;
  std::optional<std::vector<double>> total_iae_by_seed;
  ByName<double> ise, overshoot_percent, final_error, input_movement;
  ByName<DemandRange> demand;
  double violations = 0;
  ByName<LimitViolation> violations_by_name;
  std::optional<double> cost;
  std::optional<LoopProfit> profit;
  StepTimes step_us;
  ByName<std::size_t> statuses;
  std::optional<ByName<double>> outside_training;
};
constexpr auto fields(Tag<LoopFigures>) {
  using S = LoopFigures;
  return std::tuple{field("iae", &S::iae),
                    field("total_iae", &S::total_iae),
                    field("total_iae_by_seed", &S::total_iae_by_seed),
                    field("ise", &S::ise),
                    field("overshoot_percent", &S::overshoot_percent),
                    field("final_error", &S::final_error),
                    field("input_movement", &S::input_movement),
                    field("demand", &S::demand),
                    field("violations", &S::violations),
                    field("violations_by_name", &S::violations_by_name),
                    field("cost", &S::cost),
                    field("profit", &S::profit),
                    field("step_us", &S::step_us),
                    field("statuses", &S::statuses),
                    field("outside_training", &S::outside_training)};
}

/// What a report needs in order to draw a column of the log.
struct LoggedSignal {
  enum class Role : std::uint8_t { output, limit, input, disturbance };

  Role role = Role::output;
  std::string unit;
  std::optional<double> min, max;  ///< limits that are constant and finite
};
constexpr auto spellings(Tag<LoggedSignal::Role>) {
  using enum LoggedSignal::Role;
  return std::array{Spelling{"output", output}, Spelling{"limit", limit}, Spelling{"input", input},
                    Spelling{"disturbance", disturbance}};
}
constexpr auto fields(Tag<LoggedSignal>) {
  using S = LoggedSignal;
  return std::tuple{field("role", &S::role), field("unit", &S::unit), field("min", &S::min), field("max", &S::max)};
}

/// The distance of a loop's outputs from those of the first loop with the same task.
struct LoopGap {
  std::string to;
  ByName<double> rms;
};
constexpr auto fields(Tag<LoopGap>) { return std::tuple{field("to", &LoopGap::to), field("rms", &LoopGap::rms)}; }

struct ControlSummary {
  std::string controller, model;
  std::optional<std::string> layer;
  std::size_t samples = 0, repeats = 1;
  bool completed = true;
  LoopFigures figures;
  DesignSummary design;
  Names warnings;
  std::string scenario;  ///< loops with the same checksum face the same task
  std::string time_unit;
  ByName<LoggedSignal> signals;
  std::optional<LoopGap> gap;
};
constexpr auto fields(Tag<ControlSummary>) {
  using S = ControlSummary;
  return std::tuple{field("controller", &S::controller),
                    field("model", &S::model),
                    field("layer", &S::layer),
                    field("samples", &S::samples),
                    field("repeats", &S::repeats),
                    field("completed", &S::completed),
                    group(&S::figures),
                    field("design", &S::design),
                    field("warnings", &S::warnings),
                    field("scenario", &S::scenario),
                    field("time_unit", &S::time_unit),
                    field("signals", &S::signals),
                    field("gap", &S::gap)};
}
/// The violations of a single run are written as a whole number.
Value to_value(const ControlSummary& summary);

}  // namespace pf
