#include "control/model_callbacks.hpp"

#include "model/equations/equation_model.hpp"

namespace pf {

void ModelCallbacks::replace(ModelPtr model) {
  const EquationModel* equations = as_equations(*model);
  evaluator_ = equations != nullptr ? equations->horizon_evaluator(least_tolerance_) : model->evaluator();
  model_ = std::move(model);
  states_ = model_->info().states.size();
  inputs_ = model_->info().inputs.size();
  output_by_input_.resize(model_->info().outputs.size() * inputs_);
  staged_ = dynamic_cast<StagedEvaluator*>(evaluator_.get());
  if (staged_ != nullptr) staged_->reserve(stages_);
}

Jacobians ModelCallbacks::jacobians(double* a, double* b) const {
  return a == nullptr ? Jacobians{} : Jacobians{{a, states_ * states_}, {b, states_ * inputs_}, skip_copies};
}

int ModelCallbacks::step(void* self, const double* x, const double* u, double* next, double* a, double* b) {
  const auto& model = *static_cast<ModelCallbacks*>(self);
  return model.evaluator_->step({x, model.states_}, {u, model.inputs_}, {next, model.states_}, model.jacobians(a, b));
}

int ModelCallbacks::foresee(void* self, int stage, const double* x, const double* u, double* next) {
  const auto& model = *static_cast<ModelCallbacks*>(self);
  return model.staged_ != nullptr &&
         model.staged_->foresee(static_cast<std::size_t>(stage), {x, model.states_}, {u, model.inputs_},
                                {next, next == nullptr ? 0 : model.states_});
}

int ModelCallbacks::sweep(void* self, int round) {
  return static_cast<ModelCallbacks*>(self)->staged_->sweep(static_cast<std::size_t>(round));
}

int ModelCallbacks::step_stage(void* self, int stage, const double* x, const double* u, double* next, double* a,
                               double* b) {
  const auto& model = *static_cast<ModelCallbacks*>(self);
  return model.staged_->step_stage(static_cast<std::size_t>(stage), {x, model.states_}, {u, model.inputs_},
                                   {next, model.states_}, model.jacobians(a, b));
}

void ModelCallbacks::output(void* self, const double* x, const double* u, double* y, double* c) {
  auto& model = *static_cast<ModelCallbacks*>(self);
  const std::size_t nx = model.states_, ny = model.evaluator_->info().outputs.size();
  model.evaluator_->output({x, nx}, {u, model.inputs_}, {y, ny},
                           c == nullptr ? Jacobians{} : Jacobians{{c, ny * nx}, model.output_by_input_});
}

}  // namespace pf
