#include "control/rto/parameter_estimator.hpp"

#include <fmt/core.h>

#include "control/rto/steady_estimation.hpp"

namespace pf {
namespace {

bool wants_estimation(const RtoOptions& rto) {
  using enum RtoMethodTraits::Estimation;
  const auto& estimate = rto.search.estimation.estimate;
  const auto estimation = rto.traits().estimation;
  if (!estimate) return estimation == always;
  if (!estimate->wanted && estimation == always) estimate.fail("this method has to estimate; isope-shifted need not");
  if (estimate->wanted && estimation == never)
    estimate.fail(rto.chosen.record->name + " estimates nothing; two-step does, and so does `adapt`");
  return estimate->wanted;
}

}  // namespace

ParameterEstimator::ParameterEstimator(const LoopSetup& setup, Economics& economics)
    : economics_(economics),
      memory_(setup.rto().search.estimation.memory),
      exact_(setup.rto().traits().matches_exactly),
      outputs_(economics.needed_outputs()) {
  const RtoOptions& rto = setup.rto();
  if (!wants_estimation(rto)) return;
  const SteadyEstimationOptions& options = rto.search.estimation;
  const Model& model = *economics.model();
  if (as_equations(model) != nullptr)
    coefficients_ = chosen_coefficients(model, options.estimate.value_or(EstimatedParameters{}).names);
  if (coefficients_.empty()) {
    rto.method.fail(
        "estimation needs equations with parameters: list them in `estimate`, or mark them with "
        "fit = true; the method isope-shifted works on any model");
  }
  if (options.match) {
    outputs_.clear();
    for (const auto& name : *options.match)
      outputs_.push_back(position_among(name, names_of(model.info().outputs), options.match.origin()));
  }
  if (exact_ && outputs_.size() > coefficients_.size()) {
    rto.method.fail(
        fmt::format("classical ISOPE has to match {} outputs exactly, with {} parameters; estimate "
                    "more, or use isope-shifted",
                    outputs_.size(), coefficients_.size()));
  }
}

bool ParameterEstimator::update(const SteadyHistory& history) {
  if (coefficients_.empty()) return true;
  std::vector<SteadyPoint> recent;
  const auto add = [&](std::size_t point) {
    const auto& signals = history.signals(point);
    recent.push_back({gather(signals, economics_.input_places()), gather(signals, economics_.output_places())});
  };
  for (std::size_t point = history.newest() + 1; point-- > 0 && recent.size() + 1 < memory_;) {
    if (point != history.centre) add(point);
  }
  add(history.centre);  // last, since that is the point to match exactly
  const auto model = estimate_from_steady_states(*as_equations(*economics_.model()), coefficients_, recent, outputs_,
                                                 exact_ ? Matching::last_point_exactly : Matching::least_squares);
  if (model) economics_.replace_model(model);
  return model != nullptr;
}

}  // namespace pf
