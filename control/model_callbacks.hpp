#pragma once

#include "control/runtime/design.h"
#include "model/staged_evaluator.hpp"

namespace pf {

/// A `Model` behind the callbacks of the C runtime, which point at this.
class ModelCallbacks {
 public:
  /// Equations are integrated no more tightly than to `least_tolerance`. The first `stages` allocate nothing.
  explicit ModelCallbacks(ModelPtr model, double least_tolerance = 0, std::size_t stages = 0)
      : least_tolerance_(least_tolerance), stages_(stages) {
    replace(std::move(model));
  }
  ModelCallbacks(const ModelCallbacks&) = delete;
  ModelCallbacks& operator=(const ModelCallbacks&) = delete;

  [[nodiscard]] pf_model callbacks() { return {this, step, output, &staged_calls}; }
  void replace(ModelPtr model);

  bool skip_copies = false;  ///< for a design with `copied_from`

 private:
  static int step(void* self, const double* x, const double* u, double* next, double* a, double* b);
  static void output(void* self, const double* x, const double* u, double* y, double* c);
  static int foresee(void* self, int stage, const double* x, const double* u, double* next);
  static int sweep(void* self, int round);
  static int step_stage(void* self, int stage, const double* x, const double* u, double* next, double* a, double* b);
  static constexpr pf_staged_model staged_calls{foresee, sweep, step_stage};

  [[nodiscard]] Jacobians jacobians(double* a, double* b) const;

  double least_tolerance_;
  std::size_t stages_;
  ModelPtr model_;
  std::unique_ptr<Evaluator> evaluator_;
  StagedEvaluator* staged_ = nullptr;  // the same, if it is one
  std::size_t states_ = 0, inputs_ = 0;
  std::vector<double> output_by_input_;
};

}  // namespace pf
