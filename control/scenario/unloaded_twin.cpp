#include "control/scenario/unloaded_twin.hpp"

namespace pf {

UnloadedTwin::UnloadedTwin(const LoopSetup& setup, ModelPtr model, std::vector<double> state, ConstSpan inputs,
                           ConstSpan loads)
    : manipulated_(setup.manipulated),
      model_(std::move(model)),
      evaluator_(model_->evaluator()),
      state_(std::move(state)),
      next_(state_),
      loads_(loads.begin(), loads.end()),
      outputs_(model_->info().outputs.size()) {
  for (std::size_t place = 0; place < setup.inputs; ++place) inputs_.push_back(inputs[place] + loads[place]);
}

void UnloadedTwin::take_moves(ConstSpan truth) {
  for (std::size_t place = 0; place < manipulated_; ++place) inputs_[place] = truth[place] + loads_[place];
}

void UnloadedTwin::measure_gap(ConstSpan truth, Span gap) {
  take_moves(truth);
  evaluator_->output(state_, inputs_, outputs_);
  for (std::size_t i = 0, place = inputs_.size(); i < outputs_.size(); ++i, ++place)
    gap[place] = truth[place] - outputs_[i] - loads_[place];
}

bool UnloadedTwin::advance(ConstSpan truth) {
  take_moves(truth);
  if (!state_.empty() && !evaluator_->step(state_, inputs_, next_)) return false;
  state_.swap(next_);
  return true;
}

}  // namespace pf
