#include "control/rto/running_plant.hpp"

#include <algorithm>

#include "control/rto/steady_detector.hpp"
#include "core/error.hpp"
#include "core/limits.hpp"
#include "model/equations/equation_model.hpp"

namespace pf {

Flags running_plant_flags() {
  return concatenate({{{"every", "N", "run the plant in time, with at least so many samples between optimisations"},
                       {"steady_window", "N", "samples over which a steady state is judged (default 10)"},
                       {"steady_tolerance", "SHARE", "of its size that a steady signal may drift (default 1e-4)"},
                       {"max_wait", "N", "samples after which the wait for a steady state ends (default 1000)"},
                       {"adapt", "TABLE", "adapt the model at every sample"},
                       {"dither", "SHARE", "of each range that the set points move at random, to feed the adaptation"},
                       {"controlled", "NAMES", "the outputs whose set points a controller gets"},
                       {"controller_model", "MODEL", "that controller's model (default: the optimiser's)"}},
                      simulated_plant_flags()});
}

RunningPlant::RunningPlant(const LoopSetup& setup, SetpointSearch& search)
    : setup_(setup),
      search_(search),
      plant_(setup),
      every_(setup.settings.has("every") ? setup.settings["every"].count(1, limits::loop_samples) : 0),
      dither_(setup.settings.get("dither", 0).non_negative()),
      dither_random_(random_for(setup, "dither")),
      setpoints_(gather(setup.start_inputs, search.economics().setpoint_places())) {
  const Value& settings = setup.settings;
  for (const char* key : {"adapt", "controller", "controlled", "steady_window", "steady_tolerance", "max_wait"}) {
    if (settings.has(key) && every_ == 0) settings[key].fail("this needs a plant that runs in time: give `every`");
  }
  if (const auto* adapt = settings.find("adapt"); adapt != nullptr && wants_adaptation(*adapt)) {
    if (!search.estimated().empty()) adapt->fail("this method estimates the model itself");
    const ModelPtr model = setup.model("model");
    setup.check_sample_time(model->info(), "model");
    adapter_ = make_adapter(model, *adapt);
    adapter_outputs_ = setup.output_places(model->info(), "model");
  }
  if (dither_ > 0 && (!adapter_ || search.needs_steady_state() || settings.has("controller"))) {
    settings["dither"].fail("a dither is for model-optimum with `adapt`, and with no controller");
  }
  if (settings.has("controller_model") && !settings.has("controlled"))
    settings["controller_model"].fail("this needs `controlled`");
  measure();
  if (settings.has("controller") || settings.has("controlled")) start_controller();
}

void RunningPlant::start_controller() {
  Value table = setup_.settings;
  table.erase("profit");
  table.erase("adapt");
  table.erase("iterations");  // the optimiser's, not the controller's
  if (table.has("controller_model")) table.set("model", setup_.settings["controller_model"]);
  // The controller keeps to the optimiser's range too.
  Value limits = table.get("limits", Value::table());
  for (std::size_t j = 0; j < setpoints_.size(); ++j) {
    const std::string& name = setup_.signals[search_.economics().setpoint_places()[j]].name;
    const auto [low, high] = search_.economics().range(j, 0);
    Value limit = limits.get(name, Value::table());
    for (const auto& [key, bound] : {std::pair{"min", low}, {"max", high}}) {
      if (limit.get(key, 0).is_number()) limit.set(key, bound);  // a schedule stays
    }
    limits.set(name, limit);
  }
  table.set("limits", limits);
  Value setpoints = Value::table();
  Names predicted;
  for (const std::size_t place : search_.economics().output_places()) predicted.push_back(setup_.signals[place].name);
  for (const auto& name : setup_.settings["controlled"].list()) {
    const std::size_t place = controlled_.emplace_back(search_.economics().output_places()[name.choice(predicted)]);
    setpoints.set(name.text(), Value(plant_.truth()[place]).set_origin(name.origin()));
  }
  // With inputs to spare, only their targets lead the plant to the optimum.
  if (!table.has("input_weight") && controlled_.size() < setpoints_.size()) table.set("input_weight", 0.01);
  controller_.emplace(controller_setup_.emplace(table.set("setpoints", setpoints), setup_.context));
}

LoopSetup RunningPlant::true_setup() const {
  LoopSetup truly = setup_;
  truly.definitions = definitions_of(*search_.economics().model());
  for (const auto& [name, definition] : definitions_of(plant_.model()).entries())
    truly.definitions.set(name, definition);
  return truly;
}

double RunningPlant::true_profit() {
  const auto* equations = as_equations(plant_.model());
  if (!profit_ || (equations != nullptr && equations->coefficients() != profit_coefficients_)) {
    profit_.emplace(profit_of(setup_), true_setup());
    if (equations != nullptr) profit_coefficients_ = equations->coefficients();
  }
  return profit_->at(k_, plant_.truth());
}

void RunningPlant::measure() {
  if (!plant_.measure(k_))
    throw ComputeError("{}: the plant's outputs are not finite at k = {}", setup_.settings.origin(), k_);
  measured_.assign(plant_.measured().begin(), plant_.measured().end());
}

void RunningPlant::sample() {
  if (controller_) {
    controller_->step(k_, measured_);
    const auto moves = controller_->moves();
    for (std::size_t j = 0; j < moves.size(); ++j) plant_.set_input(controller_->design().input_places[j], moves[j]);
  }
  auto held = gather(measured_, search_.economics().input_places());
  for (std::size_t j = 0; j < held.size(); ++j) {
    const std::size_t place = search_.economics().input_places()[j];
    if (place < setup_.manipulated) held[j] = plant_.truth()[place];  // set since the measurement
  }
  if (!plant_.advance()) throw ComputeError("{}: the plant diverges after sample {}", setup_.settings.origin(), k_);
  if (++k_ > limits::loop_samples)
    setup_.settings.fail(fmt::format("past the limit of {} samples", limits::loop_samples));
  measure();
  cumulative_profit_ += setup_.sample_time * true_profit();
  if (adapter_) adapter_->observe(held, gather(measured_, adapter_outputs_));
}

void RunningPlant::wait() {
  if (!runs_in_time()) {
    measure();  // sets the disturbances and the parameters
    if (!plant_.settle())
      throw ComputeError("{}: the plant has no steady state at set point {}", setup_.settings.origin(), k_);
    measure();
    cumulative_profit_ += true_profit();
    return;
  }
  const Value& settings = setup_.settings;
  SteadyDetector detector(settings.get("steady_window", 10).count(4, 100'000),
                          settings.get("steady_tolerance", 1e-4).non_negative());
  const std::size_t most = search_.needs_steady_state() ? settings.get("max_wait", 1000).count(1) : 0;
  for (std::size_t waited = 0; waited < every_ || (waited < most && !detector.steady()); ++waited) {
    sample();
    detector.add(measured_);
  }
  if (search_.needs_steady_state()) {
    timeouts_ += detector.steady() ? 0 : 1;
    measured_ = detector.means();
  }
  if (adapter_) search_.economics().replace_model(adapter_->model());
  // The optimiser moves on from its own last set point.
  for (std::size_t j = 0; j < setpoints_.size() && dither_ > 0; ++j)
    measured_[search_.economics().setpoint_places()[j]] = setpoints_[j];
}

void RunningPlant::apply(const Proposal& proposal) {
  if (!runs_in_time()) ++k_;
  Economics& economics = search_.economics();
  if (controller_ && (proposal.kind == Proposal::Kind::failed || std::isnan(proposal.profit))) return;
  for (const std::size_t place : controlled_) controller_->hold_setpoint(place, proposal.signals[place]);
  setpoints_ = gather(proposal.signals, economics.setpoint_places());
  for (std::size_t j = 0; j < setpoints_.size(); ++j) {
    const std::size_t place = economics.setpoint_places()[j];
    double value = setpoints_[j];
    if (dither_ > 0) {
      value += (dither_random_.below(2) == 0 ? dither_ : -dither_) * economics.widths()[static_cast<Index>(j)];
      value = std::clamp(value, economics.range(j, k_).min, economics.range(j, k_).max);
    }
    if (controller_) controller_->hold_setpoint(place, value);
    if (!controller_ || std::ranges::count(controller_->design().input_places, place) == 0)
      plant_.set_input(place, value);
  }
}

}  // namespace pf
