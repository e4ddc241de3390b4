#include "control/layers/steady_bias.hpp"

#include <algorithm>

#include "control/design/operating_point.hpp"

namespace pf {
namespace {

/// The filter's time constant, as a share of the plant's dead time and lag. A layer is a loop around the controller,
/// and so has to be slower than that.
constexpr double filter_share = 0.5;

}  // namespace

SteadyBias::Placed::Placed(const LoopSetup& setup, ModelPtr placed)
    : model(std::move(placed)),
      input_places(setup.input_places(model->info(), {})),
      output_places(setup.output_places(model->info(), {})),
      outputs(output_places.size()),
      map(*model) {}

double SteadyBias::Placed::output(std::size_t place) const {
  return outputs[std::ranges::find(output_places, place) - output_places.begin()];
}

SteadyBias::SteadyBias(const LoopSetup& setup, const Design& design, const ModelPtr& steady_model)
    : dynamic_(setup, steady_model->info().is_static() ? design.declared_model : steady_model),
      evaluator_(dynamic_.model->evaluator()),
      output_places_(design.output_places),
      state_(dynamic_.model->initial_state()),
      next_(state_),
      values_(design.outputs()),
      starts_at_rest_(!dynamic_.model->info().from_equations || setup.options.scenario.start) {
  if (steady_model->info().is_static()) static_.emplace(setup, steady_model);
  const double time = design.dynamics->response_time(first_indices(design.outputs()));
  gain_ = -std::expm1(-1 / (filter_share * std::max(time, 1.0)));
}

void SteadyBias::update(ConstSpan signals, ConstSpan measured) {
  const auto inputs = gather(signals, dynamic_.input_places);
  if (held_.empty()) {
    if (starts_at_rest_) state_ = rest_at(*dynamic_.model, inputs, state_).state;
  } else {
    std::copy_n(inputs.begin(), dynamic_.model->info().manipulated(), held_.begin());
    if (evaluator_->step(state_, held_, next_)) state_.swap(next_);
  }
  held_ = inputs;
  evaluator_->output(state_, inputs, dynamic_.outputs);
  std::vector<double> errors;
  for (const std::size_t place : output_places_) errors.push_back(measured[place] - dynamic_.output(place));
  if (static_ && !add_steady_gap(signals, errors)) return;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    if (std::isfinite(errors[i])) values_[i] += gain_ * (errors[i] - values_[i]);
  }
}

void SteadyBias::replace_model(ModelPtr model) {
  evaluator_ = model->evaluator();
  dynamic_.map = SteadyMap(*model);
  dynamic_.model = std::move(model);
}

/// Makes errors of the dynamic model into those of the static one.
bool SteadyBias::add_steady_gap(ConstSpan signals, Span errors) {
  for (Placed* placed : {&dynamic_, &*static_}) {
    if (!placed->map.solve(gather(signals, placed->input_places), placed->outputs)) return false;
  }
  for (std::size_t i = 0; i < errors.size(); ++i)
    errors[i] += dynamic_.output(output_places_[i]) - static_->output(output_places_[i]);
  return true;
}

}  // namespace pf
