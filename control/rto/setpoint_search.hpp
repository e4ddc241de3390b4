#pragma once

#include "control/rto/global_search.hpp"
#include "control/rto/gradient_estimator.hpp"
#include "control/rto/parameter_estimator.hpp"
#include "control/rto/proposal.hpp"

namespace pf {

/// The methods of Tatjewski 2002, one set point at a time: it corrects the model as the method's traits say, and
/// optimises that. It goes by the set points that were applied, not by those it asked for, so the same object serves a
/// simulated plant and the replay of a real one's history. A method that works otherwise overrides `next`.
class SetpointSearch {
 public:
  /// The setup has to outlive it.
  explicit SetpointSearch(const LoopSetup& setup);
  SetpointSearch(const SetpointSearch&) = delete;
  SetpointSearch& operator=(const SetpointSearch&) = delete;
  virtual ~SetpointSearch() = default;

  /// `measured` is by place.
  virtual Proposal next(std::size_t k, ConstSpan measured);

  [[nodiscard]] const RtoMethodTraits& traits() const { return traits_; }
  Economics& economics() { return economics_; }
  /// The coefficients that it estimates.
  [[nodiscard]] const std::vector<std::size_t>& estimated() const { return parameters_.coefficients(); }
  [[nodiscard]] std::size_t evaluations() const { return evaluations_; }
  [[nodiscard]] Names warnings() const;

 private:
  [[nodiscard]] bool is_dual() const {
    return traits_.uses_gradients && options_.gradient.method == GradientMethod::dual;
  }
  [[nodiscard]] const std::vector<double>& centre() const { return history_.signals(history_.centre); }
  [[nodiscard]] bool lacks_measurements(ConstSpan measured) const;
  Proposal propose(std::size_t k, Proposal::Kind kind, ConstSpan setpoints);
  Proposal probe(std::size_t k, const Vector& direction);
  SqpSummary optimise(const NonlinearProgram& program, const std::vector<double>& present);
  Proposal decide(std::size_t k, const Correction& correction);

  const SetpointSearchOptions& options_;
  const RtoMethodTraits& traits_;
  Economics economics_;
  SteadyHistory history_;
  GradientEstimator gradient_;
  ParameterEstimator parameters_;
  Random random_;
  std::size_t iterations_ = 0;
  std::size_t evaluations_ = 0;
  bool estimation_failed_ = false;
};

}  // namespace pf
