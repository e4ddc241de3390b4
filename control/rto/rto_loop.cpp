#include "control/rto/rto_loop.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "control/rto/landscape.hpp"
#include "control/rto/running_plant.hpp"
#include "model/equations/equation_model.hpp"
#include "run/progress.hpp"

namespace pf {
namespace {

/// A move counts as a change of the set points when it is longer than this, in units of their ranges.
constexpr double shortest_change = 1e-5;
/// A limit counts as violated when it is passed by more than this share of the value, which the optimiser allows too.
constexpr double violation_tolerance = 1e-4;

class RtoLoop {
 public:
  RtoLoop(const LoopOptions& options, const LoopContext& context)
      : setup_(options, context),
        search_(setup_.rto().chosen.make(setup_)),
        plant_(setup_, *search_),
        limits_(loop_limits(setup_)) {}

  LoopResult run(const std::string& name) {
    const std::size_t iterations = options_.iterations;
    Progress progress(setup_.context.run, "optimising", static_cast<double>(iterations));
    if (!plant_.runs_in_time() || search_->traits().needs_steady_state) plant_.wait();
    log_row(0, {});
    for (std::size_t iteration = 1; iteration <= iterations; ++iteration) {
      setup_.context.run.throw_if_cancelled();
      // An iteration includes its probes. Their count is bounded, since a probe that the plant does not follow is asked
      // for again.
      Proposal proposal;
      for (std::size_t turn = 0;
           turn <= 2 * setup_.manipulated && (turn == 0 || proposal.kind == Proposal::Kind::probe); ++turn) {
        const Stopwatch watch;
        proposal = search_->next(plant_.clock(), plant_.measured());
        step_us_.push_back(1e6 * watch.seconds());
        apply(proposal);
        plant_.wait();
      }
      log_row(iteration, proposal);
      progress.advance();
    }
    return finish(name);
  }

 private:
  /// A controller's set points stay as they are on a hold, though it may still be moving the inputs.
  void apply(const Proposal& proposal) {
    const bool after_probe = std::exchange(probed_, proposal.kind == Proposal::Kind::probe);
    const bool stays = proposal.kind == Proposal::Kind::hold || proposal.kind == Proposal::Kind::failed;
    if (stays && !after_probe && options_.plant.controlled) return;
    const auto setpoints = gather(proposal.signals, search_->economics().setpoint_places());
    const Vector move = (as_vector(setpoints) - as_vector(applied_)).cwiseQuotient(search_->economics().widths());
    changes_ += move.norm() > shortest_change || *options_.plant.dither > 0 ? 1 : 0;
    applied_ = setpoints;
    plant_.apply(proposal);
  }

  void log(const std::string& name, const std::string& unit, double value) {
    if (next_column_ == record_.columns.size()) record_.columns.push_back({name, unit});
    record_.columns[next_column_++].values.push_back(value);
  }
  /// For a column that is not a signal of the plant, which keeps its name where the two clash.
  void log_own(const std::string& name, const std::string& unit, double value) {
    log(setup_.find(name) ? "loop_" + name : name, unit, value);
  }

  void log_row(std::size_t iteration, const Proposal& proposal) {
    next_column_ = 0;
    const auto clock = static_cast<double>(plant_.clock());
    log_own("k", "", static_cast<double>(iteration));
    log_own("t", time_unit(), plant_.runs_in_time() ? clock * setup_.sample_time : static_cast<double>(iteration));
    for (std::size_t place = 0; place < setup_.signals.size(); ++place) {
      const Signal& signal = setup_.signals[place];
      log(signal.name == "profit" ? "plant_profit" : signal.name, signal.unit, plant_.truth()[place]);
    }
    for (const auto& name : options_.plant.controlled.value_or(Names())) {
      log_own(name + "_setpoint", "", iteration > 0 ? proposal.signals[*setup_.find(name)] : missing);
    }
    log("profit", "", profits_.emplace_back(plant_.true_profit()));
    log_own("expected_profit", "", proposal.profit);
    expected_profit_ = proposal.profit;
    log_own("changes", "", static_cast<double>(changes_so_far_.emplace_back(changes_)));
    if (const auto* model = as_equations(*search_->economics().model());
        !search_->estimated().empty() || setup_.options.problem.adapt) {
      log_parameters(model);
    }
    const Names labels = names_of(Tag<Proposal::Kind>{});
    log_own("status", "", static_cast<double>(position_among(name_of(proposal.kind), labels, {})));
    record_.columns.back().labels = labels;
    if (iteration == 0) return;
    count_status(proposal.kind);
    count_violations();
  }

  void log_parameters(const EquationModel* model) {
    if (model == nullptr) return;
    const auto changing = search_->estimated().empty()
                              ? chosen_coefficients(*model, setup_.options.problem.adapt->parameters)
                              : search_->estimated();
    for (const std::size_t i : changing) {
      const auto& parameters = model->equations().parameters;
      if (i < parameters.size())
        log_own(parameters[i].name + "_estimate", parameters[i].unit, model->coefficients()[i]);
    }
  }

  void count_status(Proposal::Kind kind) {
    const auto found = std::ranges::find(statuses_, name_of(kind), &Named<std::size_t>::name);
    ++(found != statuses_.end() ? *found : statuses_.emplace_back(Named<std::size_t>{name_of(kind)})).value;
  }

  void count_violations() {
    final_excess_.clear();
    for (auto& limit : limits_) {
      const double value =
          limit.place ? plant_.truth()[*limit.place]
                      : SignalExpression(limit.expression, plant_.true_setup()).at(plant_.clock(), plant_.truth());
      const Range range = limit.at(plant_.clock());
      const double excess = std::max(value - range.max, range.min - value);
      if (excess <= violation_tolerance * std::abs(value)) continue;
      final_excess_.push_back({limit.name, excess});
    }
    violations_ += final_excess_.empty() ? 0 : 1;
  }

  [[nodiscard]] std::string time_unit() const {
    return plant_.runs_in_time() ? setup_.context.plant->info().time_unit : "";
  }

  /// The set-point changes made by the time the profit reached the optimum for good.
  [[nodiscard]] std::optional<std::size_t> changes_to_reach(double optimum) const {
    std::size_t row = profits_.size();
    while (row > 0 && std::abs(profits_[row - 1] - optimum) <= optimum_tolerance * std::abs(optimum)) --row;
    return row < profits_.size() ? std::optional(changes_so_far_[row]) : std::nullopt;
  }

  [[nodiscard]] Names warnings() const {
    Names texts = search_->warnings();
    if (plant_.timeouts() > 0)
      texts.push_back(
          fmt::format("{} waits for a steady state ran out; raise max_wait or steady_tolerance", plant_.timeouts()));
    if (const auto* count = find_named(statuses_, name_of(Proposal::Kind::failed))) {
      texts.push_back(fmt::format(
          "{} iterations kept the set points, for want of a measurement or of a steady state of the model", *count));
    }
    if (const auto* count = find_named(statuses_, name_of(Proposal::Kind::infeasible)))
      texts.push_back(fmt::format("in {} iterations the model could not meet the limits", *count));
    for (const auto& excess : final_excess_)
      texts.push_back(fmt::format("{} ends {:.3g} beyond its limit", excess.name, excess.value));
    return texts;
  }

  OptimizerComparison optimizer_trials() {
    const ModelPtr model = search_->economics().model();
    Economics& own = search_->economics();
    for (std::size_t j = 0; j < own.setpoint_places().size(); ++j) {
      if (!std::isfinite(own.range(j, 0).max - own.range(j, 0).min))
        options_.trials.fail("random starts need a min and a max for every input");
    }
    return compare_optimizers(
        setup_.context.run, [&] { return Economics(setup_, model, own.ranges()); }, plant_.clock(), plant_.truth(),
        options_.search.optimizer, *options_.trials, random_for(setup_, "trials"));
  }

  /// All that needs no further optimisation.
  RtoSummary summarise() {
    const auto last_quarter = as_vector(ConstSpan(profits_).last(std::max<std::size_t>(profits_.size() / 4, 1)));
    std::ranges::sort(step_us_);
    RtoSummary summary{.method = options_.chosen.record->name,
                       .model = setup_.options.problem.model.value_or("plant"),
                       .optimizer = *options_.search.optimizer.kind,
                       .iterations = profits_.size() - 1,
                       .changes = changes_,
                       .profit = {profits_.back(), last_quarter.mean(), expected_profit_, plant_.cumulative_profit()},
                       .evaluations = search_->evaluations(),
                       .violations = violations_,
                       .step_us = {.median = step_us_[step_us_.size() / 2], .max = step_us_.back()},
                       .statuses = statuses_,
                       .warnings = warnings()};
    if (search_->traits().uses_gradients) summary.gradient = options_.search.gradient.method;
    if (const auto& adapt = setup_.options.problem.adapt) summary.adapted = adapt->enabled;
    for (std::size_t place = 0; place < setup_.manipulated; ++place)
      summary.inputs.push_back({setup_.signals[place].name, plant_.truth()[place]});
    return summary;
  }

  /// Judges the loop against the optimum of the true plant, as that stands at the end.
  LoopResult finish(const std::string& name) {
    RtoSummary summary = summarise();
    const ModelPtr true_model(ModelPtr(), &plant_.true_model());
    Economics truth(plant_.true_setup(), true_model, Economics::Ranges::limits);
    summary.optimum = best_steady_state(truth, setup_, plant_.clock(), plant_.truth());
    if (summary.optimum) summary.changes_to_optimum = changes_to_reach(summary.optimum->profit);

    RtoDetails details{plant_.runs_in_time(), profit_surface(truth, plant_.clock(), plant_.truth())};
    if (options_.trials) {
      summary.optimizers = optimizer_trials();
      if (search_->economics().setpoint_places() == truth.setpoint_places())
        details.model_surface = profit_surface(search_->economics(), plant_.clock(), plant_.truth());
    }
    return {name, std::move(record_), std::move(summary), std::move(details)};
  }

  LoopSetup setup_;
  const RtoOptions& options_ = setup_.rto();
  std::unique_ptr<SetpointSearch> search_;
  RunningPlant plant_;
  std::vector<Limit> limits_;
  Record record_;
  std::size_t next_column_ = 0;
  std::vector<double> applied_ = gather(setup_.start_inputs, search_->economics().setpoint_places());
  std::vector<double> profits_, step_us_;
  std::vector<std::size_t> changes_so_far_;
  bool probed_ = false;
  std::size_t changes_ = 0;
  std::size_t violations_ = 0;
  double expected_profit_ = missing;
  ByName<std::size_t> statuses_;  // in the order in which they first came
  ByName<double> final_excess_;
};

}  // namespace

LoopResult run_rto_loop(const std::string& name, const LoopOptions& options, const LoopContext& context) {
  return RtoLoop(options, context).run(name);
}

}  // namespace pf
