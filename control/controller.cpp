#include "control/controller.hpp"

#include <algorithm>

#include "core/error.hpp"

namespace pf {

Controller::Controller(std::unique_ptr<const Design> design, std::unique_ptr<Estimator> estimator)
    : settings_(design->runtime),
      design_(std::move(design)),
      estimator_(std::move(estimator)),
      model_(design_->model, design_->prediction_tolerance, static_cast<std::size_t>(settings_.mpc.horizon)) {
  for (std::size_t i = 0; shows_states() && i < design_->info().states.size(); ++i) {
    if (!design_->info().states[i].name.empty()) shown_.push_back(i);
  }
  shown_values_.resize(shown_.size(), missing);
  model_.skip_copies = settings_.copied_from != nullptr;
  memory_.allocate([&](pf_arena* arena) { pf_controller_layout(&runtime_, &settings_, model_.callbacks(), arena); });
  pf_controller_reset(&runtime_);
}

void Controller::observe(ConstSpan outputs, ConstSpan disturbances, ConstSpan applied) {
  pf_controller_observe(&runtime_, outputs.data(), disturbances.data(), applied.empty() ? nullptr : applied.data());
  if (!estimator_) return;
  const std::size_t width = design_->input_places.size();
  const bool succeeded = estimator_->update(runtime_.mpc.prediction.model, {runtime_.held, width},
                                            {runtime_.inputs, width}, {runtime_.outputs, outputs.size()});
  pf_controller_take_estimate(&runtime_, succeeded);
  if (!estimator_->has_converged()) runtime_.status = pf_worse(runtime_.status, PF_NOT_CONVERGED);
  for (std::size_t i = 0; i < shown_.size(); ++i) shown_values_[i] = runtime_.mpc.prediction.model.state[shown_[i]];
}

void Controller::aim(ConstSpan setpoints) {
  pf_controller_aim(&runtime_, setpoints.data(), static_cast<int>(setpoints.size() / design_->outputs()));
}

ConstSpan Controller::estimates() const {
  if (design_->model == design_->declared_model) return {};
  const auto states = design_->estimated_states();
  return states.empty() ? ConstSpan() : ConstSpan(runtime_.mpc.prediction.model.state + states.front(), states.size());
}

ConstSpan Controller::readings() const { return shows_states() ? shown_values_ : estimates(); }

Names Controller::reading_names() const {
  Names names = shows_states() ? Names() : design_->estimated_names();
  for (const std::size_t i : shown_) names.push_back(design_->info().states[i].name);
  for (std::string& name : names) name += "_estimate";
  return names;
}

Names Controller::relaxed_limits() const {
  Names names;
  for (std::size_t i = 0; runtime_.relaxed != nullptr && i < design_->outputs(); ++i) {
    if (runtime_.relaxed[i] != 0) names.push_back(design_->info().outputs[i].name);
  }
  return names;
}

void Controller::replace_model(ModelPtr model) {
  const ModelInfo& before = design_->info();
  const ModelInfo& after = model->info();
  if (names_of(after.inputs) != names_of(before.inputs) || names_of(after.outputs) != names_of(before.outputs) ||
      after.states.size() != before.states.size()) {
    throw InputError("a running controller can only take a model with the same inputs, outputs and states");
  }
  if (copied_states(after) != copied_states(before)) model_.skip_copies = false;
  if (!model_.skip_copies) settings_.copied_from = nullptr;
  model_.replace(std::move(model));
}

std::unique_ptr<Controller> make_controller(const LoopSetup& setup) {
  const ControllerOptions& options = setup.controller();
  auto design = std::make_unique<Design>(setup);
  const auto is_given = [&](const char* key) { return std::ranges::count(options.tuning_keys, key) > 0; };
  if (options.is_named || !options.derives() || is_given("unconstrained") || is_given("linearize_every"))
    return options.chosen.make(std::move(design), setup);
  // A linear model needs no more than a fixed QP. On any other only the optimum is safe, where a layer can stand over
  // it.
  const bool fixed = design->range.is_linear && !setup.options.problem.adapts();
  const auto chosen = controllers()
                          .find(fixed                 ? "mpc-linear"
                                : setup.options.layer ? "mpc-npl"
                                                      : "mpc-no")
                          .choose(Value::table());
  design->record = chosen.record;
  return chosen.make(std::move(design), setup);
}

}  // namespace pf
