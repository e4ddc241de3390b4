#include "control/rto/rto_loop.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "control/mpc/model_selection.hpp"
#include "control/rto/landscape.hpp"
#include "control/rto/running_plant.hpp"
#include "model/equations/equation_model.hpp"
#include "run/process_run.hpp"
#include "run/progress.hpp"

namespace pf {
namespace {

class RtoLoop {
 public:
  RtoLoop(const Value& settings, const LoopContext& context)
      : setup_(settings, context), search_(setup_), plant_(setup_, search_), limits_(read_limits(setup_)) {}

  LoopResult run(const std::string& name) {
    const std::size_t iterations = setup_.settings.get("iterations", 20).count(1, 100'000);
    Progress progress(process_run(), "optimising", static_cast<double>(iterations));
    if (!plant_.runs_in_time() || search_.needs_steady_state()) plant_.wait();
    log_row(0, {});
    for (std::size_t iteration = 1; iteration <= iterations; ++iteration) {
      // Probes belong to the iteration that they serve. The count is bounded, since they may fail to reach the plant.
      Proposal proposal;
      for (std::size_t turn = 0;
           turn <= 2 * setup_.manipulated && (turn == 0 || proposal.kind == Proposal::Kind::probe); ++turn) {
        const Stopwatch watch;
        proposal = search_.next(plant_.clock(), plant_.measured());
        step_us_.push_back(1e6 * watch.seconds());
        forward(proposal);
        plant_.wait();
      }
      log_row(iteration, proposal);
      progress.advance();
    }
    return finish(name);
  }

 private:
  /// A controller's set points stay as they are on a hold, though it may still be moving the inputs.
  void forward(const Proposal& proposal) {
    const bool after_probe = std::exchange(probed_, proposal.kind == Proposal::Kind::probe);
    const bool stays = proposal.kind == Proposal::Kind::hold || proposal.kind == Proposal::Kind::failed;
    if (stays && !after_probe && setup_.settings.has("controlled")) return;
    const auto setpoints = gather(proposal.signals, search_.economics().setpoint_places());
    const Vector move = (as_vector(setpoints) - as_vector(applied_)).cwiseQuotient(search_.economics().widths());
    changes_ += move.norm() > 1e-5 || setup_.settings.get("dither", 0).number() > 0 ? 1 : 0;
    applied_ = setpoints;
    plant_.apply(proposal);
  }

  void log(const std::string& name, const std::string& unit, double value) {
    if (next_column_ == record_.columns.size()) record_.columns.push_back({name, unit});
    record_.columns[next_column_++].values.push_back(value);
  }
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
    for (const auto& name : setup_.settings.get("controlled", {}).names()) {
      log_own(name + "_setpoint", "", iteration > 0 ? proposal.signals[*setup_.find(name)] : missing);
    }
    log("profit", "", profits_.emplace_back(plant_.true_profit()));
    log_own("expected_profit", "", proposal.profit);
    log_own("changes", "", static_cast<double>(changes_so_far_.emplace_back(changes_)));
    if (const auto* model = as_equations(*search_.economics().model());
        !search_.estimated().empty() || setup_.settings.has("adapt")) {
      log_parameters(model);
    }
    log_own("status", "", static_cast<double>(proposal.kind));
    for (auto& labels = record_.columns.back().labels;
         labels.size() <= static_cast<std::size_t>(Proposal::Kind::failed);) {
      labels.push_back(name_of(static_cast<Proposal::Kind>(labels.size())));
    }
    if (iteration > 0) count_trouble(proposal);
  }

  void log_parameters(const EquationModel* model) {
    if (model == nullptr) return;
    const Value adapt = setup_.settings.get("adapt", {});
    const auto changing = search_.estimated().empty()
                              ? chosen_coefficients(*model, adapt.is_table() ? adapt.find("parameters") : nullptr)
                              : search_.estimated();
    for (const std::size_t i : changing) {
      const auto& parameters = model->equations().parameters;
      if (i < parameters.size())
        log_own(parameters[i].name + "_estimate", parameters[i].unit, model->coefficients()[i]);
    }
  }

  void count_trouble(const Proposal& proposal) {
    statuses_.set(name_of(proposal.kind), statuses_.get(name_of(proposal.kind), 0).count() + 1);
    bool violated = false;
    final_excess_ = Value::table();
    for (auto& limit : limits_) {
      const double value =
          limit.place ? plant_.truth()[*limit.place]
                      : SignalExpression(limit.expression, plant_.true_setup()).at(plant_.clock(), plant_.truth());
      const Range range = limit.at(plant_.clock());
      const double excess = std::max(value - range.max, range.min - value);
      if (excess <= 1e-4 * std::abs(value)) continue;
      violated = true;
      final_excess_.set(limit.name, excess);
    }
    violations_ += violated ? 1 : 0;
  }

  [[nodiscard]] std::string time_unit() const {
    return plant_.runs_in_time() ? setup_.context.plant->info().time_unit : "";
  }

  /// The set-point changes made by the time the profit came within 0.25 % of the optimum for good.
  [[nodiscard]] Value changes_to_reach(double optimum) const {
    std::size_t row = profits_.size();
    while (row > 0 && std::abs(profits_[row - 1] - optimum) <= 0.0025 * std::abs(optimum)) --row;
    return row < profits_.size() ? Value(changes_so_far_[row]) : Value();
  }

  [[nodiscard]] Names warnings() const {
    Names texts = search_.warnings();
    if (plant_.timeouts() > 0)
      texts.push_back(
          fmt::format("{} waits for a steady state ran out; raise max_wait or steady_tolerance", plant_.timeouts()));
    if (const auto* count = statuses_.find("failed")) {
      texts.push_back(
          fmt::format("{} iterations kept the set points, for want of a measurement or of a steady state of the model",
                      count->text()));
    }
    if (const auto* count = statuses_.find("infeasible"))
      texts.push_back(fmt::format("in {} iterations the model could not meet the limits", count->text()));
    for (const auto& [name, excess] : final_excess_.entries())
      texts.push_back(fmt::format("{} ends {:.3g} beyond its limit", name, excess.number()));
    return texts;
  }

  Value optimizer_trials() {
    const ModelPtr model = search_.economics().model();
    Economics& own = search_.economics();
    for (std::size_t j = 0; j < own.setpoint_places().size(); ++j) {
      if (!std::isfinite(own.range(j, 0).max - own.range(j, 0).min))
        setup_.fail("trials", "random starts need a min and a max for every input");
    }
    return compare_optimizers([&] { return Economics(setup_, model, own.ranges()); }, plant_.clock(), plant_.truth(),
                              search_.options(), setup_.settings["trials"].count(1, 100'000),
                              random_for(setup_, "trials"));
  }

  LoopResult finish(const std::string& name) {
    const Value& settings = setup_.settings;
    Value summary = Value::table({{"method", settings["method"].text()},
                                  {"model", settings.get("model", "plant").text()},
                                  {"optimizer", settings.get("optimizer", "sqp").text()}});
    if (search_.uses_gradients()) summary.set("gradient", settings.get("gradient", "perturbation").text());
    if (settings.has("adapt")) summary.set("adapted", wants_adaptation(settings["adapt"]));
    Value inputs = Value::table();
    for (std::size_t place = 0; place < setup_.manipulated; ++place)
      inputs.set(setup_.signals[place].name, plant_.truth()[place]);
    const auto tail = as_vector(ConstSpan(profits_).last(std::max<std::size_t>(profits_.size() / 4, 1)));
    summary.set("iterations", profits_.size() - 1).set("inputs", inputs).set("changes", changes_);
    summary.set("profit", Value::table({{"final", profits_.back()},
                                        {"last_quarter", tail.mean()},
                                        {"expected", last_of("expected_profit")},
                                        {"cumulative", plant_.cumulative_profit()}}));

    // The truth, as the plant stands at the end.
    const ModelPtr true_model(ModelPtr(), &plant_.true_model());
    const LoopSetup truly = plant_.true_setup();
    Economics truth(truly, true_model, Economics::Ranges::limits);
    const Value optimum = best_steady_state(truth, setup_, plant_.clock(), plant_.truth());
    summary.set("optimum", optimum)
        .set("changes_to_optimum", optimum.is_null() ? Value() : changes_to_reach(optimum["profit"].number()));
    std::ranges::sort(step_us_);
    summary.set("evaluations", search_.evaluations()).set("iae", Value::table()).set("violations", violations_);
    summary.set("step_us", Value::table({{"median", step_us_[step_us_.size() / 2]}, {"max", step_us_.back()}}));
    summary.set("statuses", statuses_).set("warnings", warnings());

    Value details = Value::table(
        {{"surface", profit_surface(truth, plant_.clock(), plant_.truth())}, {"in_time", plant_.runs_in_time()}});
    if (settings.has("trials")) {
      summary.set("optimizers", optimizer_trials());
      if (search_.economics().setpoint_places() == truth.setpoint_places()) {
        details.set("model_surface", profit_surface(search_.economics(), plant_.clock(), plant_.truth()));
      }
    }
    return {name, std::move(record_), summary, details};
  }

  [[nodiscard]] double last_of(const std::string& column) const {
    return std::ranges::find(record_.columns, setup_.find(column) ? "loop_" + column : column, &Column::name)
        ->values.back();
  }

  LoopSetup setup_;
  SetpointSearch search_;
  RunningPlant plant_;
  std::vector<Limit> limits_;
  Record record_;
  std::size_t next_column_ = 0;
  std::vector<double> applied_ = gather(setup_.start_inputs, search_.economics().setpoint_places());
  std::vector<double> profits_, step_us_;
  std::vector<std::size_t> changes_so_far_;
  bool probed_ = false;
  std::size_t changes_ = 0;
  std::size_t violations_ = 0;
  Value statuses_ = Value::table();
  Value final_excess_;
};

}  // namespace

Flags rto_flags(const Value& settings) {
  const bool controlled = settings.has("controller") || settings.has("controlled");
  return concatenate({setpoint_search_flags(),
                      running_plant_flags(),
                      controlled ? concatenate({design_flags(), model_selection_flags()})
                                 : Flags{{"model", "MODEL", "the optimiser's model (default: the plant)"}},
                      {{"iterations", "N", "optimisations (default 20)"},
                       {"limits", "TABLE", "on inputs, their moves, outputs and expressions"},
                       {"trials", "N", "compare the optimisers on the model from so many random starts"}}});
}

LoopResult run_rto_loop(const std::string& name, const Value& settings, const LoopContext& context) {
  return RtoLoop(settings, context).run(name);
}

}  // namespace pf
