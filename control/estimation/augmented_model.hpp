#pragma once

#include "control/runtime/biased_model.h"
#include "data/series.hpp"

namespace pf {

/// A biased model as an estimator sees it: its state z is the model's states and then the biases, which stay constant.
/// Derivatives are by z, row-major. Each call overwrites the model's bias.
class AugmentedModel {
 public:
  explicit AugmentedModel(pf_biased_model& model) : model_(model), design_(*model.design) {}

  [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(model_.size); }
  [[nodiscard]] std::size_t outputs() const { return static_cast<std::size_t>(design_.outputs); }
  [[nodiscard]] std::size_t inputs() const { return static_cast<std::size_t>(design_.inputs) + design_.disturbances; }

  /// As `pf_biased_foresee` and `pf_biased_sweep`, for steps that do not depend on each other.
  bool foresee(int stage, ConstSpan z, ConstSpan u);
  void sweep(int round) { pf_biased_sweep(&model_, round); }
  /// The stages before this one belong to a controller's horizon.
  [[nodiscard]] int first_free_stage() const;

  /// Each is false when a result is not finite.
  bool step(ConstSpan z, ConstSpan u, Span next, Span derivatives, int stage = PF_UNFORESEEN);
  bool output(ConstSpan z, ConstSpan u, Span y, Span derivatives);

 private:
  pf_biased_model& model_;
  const pf_design& design_;
};

}  // namespace pf
