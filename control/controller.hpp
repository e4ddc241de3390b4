#pragma once

#include "control/design/design.hpp"
#include "control/estimator.hpp"
#include "control/runtime/controller.h"
#include "control/solvers/arena.hpp"

namespace pf {

/// Runs a design on the C runtime, with a `Model` behind its callbacks. Signals are in the order of the design's model.
/// Each sample is `observe`, new set points if any, and `decide`; control/runtime/controller.h has the details.
/// A law that is written in C++ overrides `decide`: it sets `runtime().demand` and calls pf_controller_apply_demand.
class Controller {
 public:
  /// `estimator` is for a design with PF_EXTERNAL_ESTIMATOR.
  explicit Controller(std::unique_ptr<const Design> design, std::unique_ptr<Estimator> estimator = nullptr);
  virtual ~Controller() = default;

  /// `applied` may be empty when the inputs followed the controller.
  virtual void observe(ConstSpan outputs, ConstSpan disturbances, ConstSpan applied = {});
  /// One row of the outputs' set points, or a row for each coming sample.
  void aim(ConstSpan setpoints);
  virtual pf_status decide() { return pf_controller_decide(&runtime_); }

  [[nodiscard]] ConstSpan inputs() const { return {runtime_.inputs, design_->inputs()}; }
  /// The present values of the design's `estimated_names`.
  [[nodiscard]] ConstSpan estimates() const;
  /// Further columns for the log: their present values, and their names.
  [[nodiscard]] virtual ConstSpan readings() const { return estimates(); }
  [[nodiscard]] virtual Names reading_names() const;
  [[nodiscard]] virtual Names warnings() const { return {}; }

  /// Goes on with an adapted model that has the same signals and states. Controllers on a fixed model ignore it.
  void replace_model(ModelPtr model);

  [[nodiscard]] const Design& design() const { return *design_; }
  pf_controller& runtime() { return runtime_; }
  [[nodiscard]] const Arena& memory() const { return memory_; }

 protected:
  pf_design settings_;

 private:
  static int step_model(void* self, const double* x, const double* u, double* next, double* a, double* b);
  static void output_model(void* self, const double* x, const double* u, double* y, double* c);

  std::unique_ptr<const Design> design_;
  std::unique_ptr<Estimator> estimator_;
  ModelPtr model_;
  std::unique_ptr<Evaluator> evaluator_;
  std::vector<double> output_by_input_;
  Arena memory_;
  pf_controller runtime_{};
};

std::unique_ptr<Controller> make_controller(const LoopSetup& setup);

}  // namespace pf
