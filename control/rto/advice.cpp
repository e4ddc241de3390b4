#include "control/rto/advice.hpp"

#include <algorithm>

#include "control/rto/setpoint_search.hpp"
#include "core/error.hpp"

namespace pf {
namespace {

/// The options as those of a loop whose plant is the model itself.
LoopOptions as_loop(const OptimizeOptions& options, bool has_history) {
  LoopOptions loop{.problem = {.profit = options.profit}, .scenario = {.start = options.disturbances}};
  RtoOptions& rto = loop.rto.emplace(RtoOptions{.method = options.method, .search = options.search});
  const std::string method = options.method.value_or(has_history ? "isope-shifted" : "model-optimum");
  rto.chosen = rto_methods().find(method, options.method.origin()).choose(Value::table());
  if (!has_history && rto.traits().needs_steady_state)
    options.method.fail("this method needs a file of the set points tried and the outputs measured");

  auto& limits = loop.problem.limits;
  for (const auto& [name, bound, origin] : options.min) limit_entry(limits, name, origin).min = bound;
  for (const auto& [name, bound, origin] : options.max) limit_entry(limits, name, origin).max = bound;
  for (const auto& [name, bound, origin] : options.max_move) {
    auto& max_move = limit_entry(limits, name, origin).max_move;
    max_move.emplace(bound);
    max_move.locate(origin);
  }
  return loop;
}

/// A row for each steady state, by place; NaN for the outputs that the file lacks.
std::vector<std::vector<double>> steady_states_in(const Record& record, const LoopSetup& setup,
                                                  SetpointSearch& search) {
  if (record.rows() == 0) throw InputError("{} has no rows", record.source);
  const auto find = [&](std::size_t place) {
    return std::ranges::find(record.columns, setup.signals[place].name, &Column::name);
  };
  auto required = search.economics().setpoint_places();
  for (const std::size_t output : search.economics().needed_outputs()) {
    if (search.traits().needs_steady_state) required.push_back(search.economics().output_places()[output]);
  }
  for (const std::size_t place : required) {
    const std::string& name = setup.signals[place].name;
    if (find(place) == record.columns.end())
      throw InputError("{} has no column '{}'; {}", record.source, name, suggest(name, record.names()));
    if (!find(place)->fault.empty()) throw InputError("{}", find(place)->fault);
    if (std::isnan(find(place)->values.back()))
      throw InputError("{}: the last row has no value of '{}'", record.source, name);
  }
  std::vector rows(record.rows(), setup.start_inputs);
  for (std::size_t k = 0; k < rows.size(); ++k) {
    rows[k].resize(setup.signals.size(), missing);
    for (std::size_t place = 0; place < setup.signals.size(); ++place) {
      if (find(place) != record.columns.end()) rows[k][place] = find(place)->values[k];
    }
  }
  return rows;
}

}  // namespace

Advice advise(const Run& run, const ModelPtr& model, const Record* history, const OptimizeOptions& options) {
  const LoopSetup setup(as_loop(options, history != nullptr), {.plant = model, .seed = options.seed, .run = run});
  const auto search = setup.rto().chosen.make(setup);
  std::vector<std::vector<double>> rows{setup.start_inputs};
  rows.front().resize(setup.signals.size(), missing);
  if (history != nullptr) rows = steady_states_in(*history, setup, *search);

  Proposal proposal;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    run.throw_if_cancelled();
    proposal = search->next(k, rows[k]);
  }
  if (proposal.kind == Proposal::Kind::failed) {
    throw ComputeError("{} has no steady state or no finite profit at the last set point", model->info().name);
  }

  Advice advice{.status = proposal.kind,
                .expected_profit = proposal.profit,
                .method = setup.rto().chosen.record->name,
                .warnings = search->warnings()};
  for (std::size_t place = 0; place < setup.signals.size(); ++place) {
    const Signal& signal = setup.signals[place];
    if (signal.name.empty()) continue;
    (place < setup.manipulated ? advice.next : advice.expected).push_back({signal.name, proposal.signals[place]});
    advice.signals.push_back({signal.name, signal.unit, rows.back()[place], proposal.signals[place]});
  }
  return advice;
}

}  // namespace pf
