#include <algorithm>
#include <numeric>

#include "control/trace.hpp"

namespace pf {
namespace {

using Runs = std::vector<Trace>;

/// The mean over the runs of the sum over the samples of term(run, k).
template <typename Term>
double total(const Runs& runs, Term term) {
  double sum = 0;
  for (const Trace& run : runs) {
    for (std::size_t k = 0; k < run.rows(); ++k) sum += term(run, k);
  }
  return sum / static_cast<double>(runs.size());
}

template <typename Term>
double mean(const Runs& runs, Term term) {
  return total(runs, term) / total(runs, [](const Trace&, std::size_t) { return 1.0; });
}

template <typename Term>
double worst(const Runs& runs, Term term) {
  double largest = -infinity;
  for (const Trace& run : runs) {
    for (std::size_t k = 0; k < run.rows(); ++k) largest = std::max(largest, term(run, k));
  }
  return largest;
}

double error(const Trace& run, std::size_t k, std::size_t place) {
  const double gap = run.setpoints(k, place) - run.truth(k, place);
  return std::isnan(gap) ? 0 : gap;
}

double move(const Trace& run, std::size_t k, std::size_t place) {
  return run.truth(k, place) - (k == 0 ? run.before[place] : run.truth(k - 1, place));
}

bool has_setpoint(const Trace& run, std::size_t place) {
  return run.rows() > 0 && !std::isnan(run.setpoints(run.rows() - 1, place));
}

/// The furthest that the output goes past a new set point, in percent of the way it had to go. Set points that last
/// under five samples do not count, nor do steps under a tenth of the largest error. NaN when none counts.
double overshoot(const Trace& run, std::size_t place) {
  double largest_error = 0;
  for (std::size_t k = 0; k < run.rows(); ++k) largest_error = std::max(largest_error, std::abs(error(run, k, place)));
  double percent = missing;
  for (std::size_t begin = 0, end = 0; begin < run.rows(); begin = end) {
    const double way = error(run, begin, place);
    double beyond = 0;
    do {
      beyond = std::max(beyond, -error(run, end, place) / way);
    } while (++end < run.rows() && run.setpoints(end, place) == run.setpoints(begin, place));
    if (end - begin >= 5 && std::abs(way) > 0.1 * largest_error) percent = std::fmax(percent, 100 * beyond);
  }
  return percent;
}

void add_tracking(Value& summary, const Runs& runs, const LoopSetup& setup) {
  Value iae = Value::table(), ise = iae, overshoots = iae, final_error = iae;
  std::vector<double> totals(runs.size());
  for (std::size_t place = setup.inputs; place < setup.signals.size(); ++place) {
    if (!has_setpoint(runs.front(), place)) continue;
    const std::string& name = setup.signals[place].name;
    double percent = missing;
    iae.set(name, setup.sample_time * total(runs, [&](const Trace& run, std::size_t k) {
                    totals[static_cast<std::size_t>(&run - runs.data())] +=
                        setup.sample_time * std::abs(error(run, k, place));
                    return std::abs(error(run, k, place));
                  }));
    ise.set(name, setup.sample_time *
                      total(runs, [&](const Trace& run, std::size_t k) { return std::pow(error(run, k, place), 2); }));
    final_error.set(name, total(runs, [&](const Trace& run, std::size_t k) {
                      return k + 1 == run.rows() ? error(run, k, place) : 0;
                    }));
    for (const Trace& run : runs) percent = std::fmax(percent, overshoot(run, place));
    overshoots.set(name, setup.settings.has("layer") ? missing : percent);
  }
  summary.set("iae", iae)
      .set("total_iae", std::accumulate(totals.begin(), totals.end(), 0.0) / static_cast<double>(runs.size()));
  if (runs.size() > 1) summary.set("total_iae_by_seed", totals);
  summary.set("ise", ise).set("overshoot_percent", overshoots).set("final_error", final_error);
}

void add_inputs(Value& summary, const Runs& runs, const LoopSetup& setup, const Design& design) {
  Value movement = Value::table(), demands = Value::table();
  for (std::size_t j = 0; j < design.inputs(); ++j) {
    const std::size_t place = design.input_places[j];
    movement.set(setup.signals[place].name,
                 total(runs, [&](const Trace& run, std::size_t k) { return std::abs(move(run, k, place)); }));
    demands.set(
        setup.signals[place].name,
        Value::table({{"min", -worst(runs, [&](const Trace& run, std::size_t k) { return -run.demands(k, j); })},
                      {"max", worst(runs, [&](const Trace& run, std::size_t k) { return run.demands(k, j); })}}));
  }
  summary.set("input_movement", movement).set("demand", demands);
}

void add_violations(Value& summary, const Runs& runs, const LoopSetup& setup) {
  const auto limits = read_limits(setup);
  Value by_name = Value::table();
  double all = 0;
  const auto add = [&](const std::string& name, auto value_and_range) {
    const auto excess = [&](const Trace& run, std::size_t k) {
      const auto [value, range] = value_and_range(run, k);
      const double beyond = std::abs(value - pf_clip(value, range.min, range.max));
      return beyond > 1e-6 * std::abs(value) + 1e-12 ? beyond : 0;
    };
    const double samples = total(runs, [&](const Trace& run, std::size_t k) { return excess(run, k) > 0 ? 1.0 : 0.0; });
    by_name.set(name,
                Value::table({{"samples", samples}, {"worst", worst(runs, excess)}, {"mean", mean(runs, excess)}}));
    all += samples;
  };
  for (std::size_t i = 0; i < limits.size(); ++i) {
    add(limits[i].name, [&](const Trace& run, std::size_t k) {
      return std::pair(run.limited(k, i), Range{run.lows(k, i), run.highs(k, i)});
    });
    if (limits[i].max_move == infinity) continue;
    add(limits[i].name + "_move", [&](const Trace& run, std::size_t k) {
      return std::pair(move(run, k, *limits[i].place), Range{-limits[i].max_move, limits[i].max_move});
    });
  }
  summary.set("violations", runs.size() == 1 ? Value(static_cast<std::size_t>(all)) : Value(all))
      .set("violations_by_name", by_name);
}

/// What an MPC minimises, without the penalties on limits, along the path that the plant really took.
double realized_cost(const Runs& runs, const Design& design) {
  const pf_mpc_design& mpc = design.runtime.mpc;
  return total(runs, [&](const Trace& run, std::size_t k) {
    double cost = 0;
    const ConstSpan next = k + 1 < run.rows() ? run.truth.row(k + 1) : ConstSpan(run.after);
    for (std::size_t i = 0; i < design.outputs() && !next.empty(); ++i) {
      const std::size_t place = design.output_places[i];
      const double setpoint = run.setpoints(std::min(k + 1, run.rows() - 1), place);
      if (design.is_tracked(i))
        cost += mpc.output_weight[i] * std::pow((setpoint - next[place]) / mpc.output_scale[i], 2);
    }
    for (std::size_t j = 0; j < design.inputs(); ++j) {
      cost += mpc.move_weight[j] * std::pow(move(run, k, design.input_places[j]) / mpc.input_scale[j], 2);
      cost += mpc.input_weight[j] * std::pow(error(run, k, design.input_places[j]) / mpc.input_scale[j], 2);
    }
    return cost;
  });
}

Value step_times(const Runs& runs) {
  std::vector<double> times, percentiles;
  for (const Trace& run : runs) times.insert(times.end(), run.step_us.begin(), run.step_us.end());
  std::ranges::sort(times);
  for (std::size_t percent = 0; percent <= 100; percent += 5)
    percentiles.push_back(times[(times.size() - 1) * percent / 100]);
  return Value::table({{"median", times[times.size() / 2]},
                       {"mean", mean(runs, [](const Trace& run, std::size_t k) { return run.step_us[k]; })},
                       {"max", times.back()},
                       {"percentiles", percentiles}});
}

Value status_counts(const Runs& runs) {
  Value counts = Value::table();
  for (int status = PF_OK; status <= PF_MODEL_FAILED; ++status) {
    std::ptrdiff_t count = 0;
    for (const Trace& run : runs) count += std::ranges::count(run.statuses, status);
    if (count > 0) counts.set(pf_status_name(static_cast<pf_status>(status)), count);
  }
  return counts;
}

/// The share of samples at which each of a learned model's signals is beyond its data by over 5 % of their range.
Value extrapolation(const Runs& runs, const Design& design) {
  Value shares = Value::table();
  const auto add = [&](const Signal& signal, std::size_t place) {
    const double margin = 0.05 * (signal.max - signal.min);
    const double share = mean(runs, [&](const Trace& run, std::size_t k) {
      return run.truth(k, place) < signal.min - margin || run.truth(k, place) > signal.max + margin ? 1.0 : 0.0;
    });
    if (share > 0) shares.set(signal.name, share);
  };
  for (std::size_t j = 0; j < design.input_places.size(); ++j) add(design.info().inputs[j], design.input_places[j]);
  for (std::size_t i = 0; i < design.outputs(); ++i) add(design.info().outputs[i], design.output_places[i]);
  return shares;
}

}  // namespace

Value measure_runs(const Runs& runs, const LoopSetup& setup, const Design& design) {
  Value summary = Value::table();
  add_tracking(summary, runs, setup);
  add_inputs(summary, runs, setup, design);
  add_violations(summary, runs, setup);
  if (design.runtime.law != PF_PID) summary.set("cost", realized_cost(runs, design));
  if (setup.settings.has("profit")) {
    const auto profit = [](const Trace& run, std::size_t k) { return run.profit[k]; };
    summary.set("profit", Value::table({{"mean", mean(runs, profit)}, {"sum", total(runs, profit)}}));
  }
  summary.set("step_us", step_times(runs)).set("statuses", status_counts(runs));
  if (design.needs_model() && !design.info().from_equations)
    summary.set("outside_training", extrapolation(runs, design));
  return summary;
}

}  // namespace pf
