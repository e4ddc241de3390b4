#pragma once

#include <memory>

#include "math/solver.hpp"
#include "train/error_weights.hpp"
#include "train/samples.hpp"
#include "train/state_space/growth.hpp"
#include "train/state_space/linear_system.hpp"
#include "train/training_data.hpp"

namespace pf {

class RecurrenceProblem;

/// Training data, with their training rows laid out for the kernels.
struct PreparedData {
  /// For models whose inputs are shifted by at most `longest_shift`. It refers to `source`.
  PreparedData(const TrainingData& source, std::size_t longest_shift);

  const TrainingData& data;
  Samples samples;
  double measurements = 0;             ///< how many, over all the outputs
  std::size_t longest_experiment = 0;  ///< rows
};

/// A state-space model that is being fitted by multiple shooting: the data are cut into segments, and the first state
/// of each is fitted with the weights. Copies are independent.
class StateSpaceFit {
 public:
  /// The last `integrators` states are pure integrators, which reach the outputs linearly.
  StateSpaceFit(const Run& run, const PreparedData& prepared, StateSpace system, std::size_t integrators);

  /// Restores a fit that `to_value` stored. The data have to be the same.
  StateSpaceFit(const Run& run, const PreparedData& prepared, const Value& value);
  [[nodiscard]] Value to_value() const;

  [[nodiscard]] const StateSpace& system() const { return system_; }
  [[nodiscard]] std::size_t integrators() const { return integrators_; }
  [[nodiscard]] std::size_t weight_count() const {
    return system_.transition.weights.size() + system_.readout.weights.size();
  }
  [[nodiscard]] const PreparedData& prepared() const { return *prepared_; }
  /// The training error under the present weights, summed over the segments.
  [[nodiscard]] double sse() const { return sse_; }

  /// Scaled measured less simulated values, for each segment; NaN where there is no measurement.
  [[nodiscard]] Residuals residuals(std::size_t output) const;
  /// Weighs the errors from now on as suits the present residuals: see `ErrorWeights::refit`. The empty criterion
  /// returns to plain least squares. A drifting noise leaves an output's bias open, so its mean residual is kept at 0.
  void reweigh(const Criterion& criterion, bool choose_orders = false);
  /// Sets given filters instead, in scaled units. `reweigh` goes on from their orders.
  void use_noise(const std::vector<NoiseModel>& noise);
  [[nodiscard]] const ErrorWeights& error_weights() const { return weights_; }

  /// Cuts the experiments into segments of about this many rows, whose first states lie on the present trajectory.
  /// With 0 only long experiments are cut, for speed, into segments that are far longer than the model's memory.
  void cut_into_segments(std::size_t rows);
  /// Goes on with other training data of the same scaling, estimating the segments' states anew. When the rows are the
  /// same, but for which are scored, the states that are known are kept.
  void move_to(const PreparedData& prepared, bool same_rows = false);
  /// Fits the segments' first states, and leaves the weights as they are.
  void fit_states();

  /// Changes to coordinates in which the states have zero mean, no correlation and unit variance over the training
  /// data. That is what a warm-up assumes of them before it has seen a measurement.
  void whiten();
  [[nodiscard]] StateSpaceFit whitened() const;
  /// From now on the hidden nodes see the states alone, and the inputs act linearly.
  void keep_inputs_linear() { linear_inputs_ = true; }
  [[nodiscard]] bool has_linear_inputs() const { return linear_inputs_; }

  /// Enlarges the model by the functions of growth.hpp.
  void grow(const std::function<void(StateSpace&)>& change);

  struct Hooks {
    bool validate = false;  ///< keep the iterate with the lowest whitened validation SSE, if there are such data
    std::function<void()> on_iteration;
  };
  /// Runs the solver on the weights and the first states, within the known bounds of the gains.
  /// `decay` weighs the squares of the hidden layers' weights against the SSE.
  SolverSummary improve(SolverOptions options, double decay, const Hooks& hooks);
  /// `improve` and `reweigh` by turns, until they settle. With the empty criterion it is `improve` alone.
  SolverSummary improve_by_turns(const Criterion& criterion, const SolverOptions& options, double decay,
                                 const Hooks& hooks);

  /// The model as it stands.
  [[nodiscard]] std::shared_ptr<StateSpaceModel> model() const;
  /// Sets the noise that the model expects of measurements to the level under which warm-ups on the training data lead
  /// to the best simulations.
  void calibrate_noise();
  /// The free-run error when each experiment starts from the state that its warm-up rows give.
  [[nodiscard]] double sse_from_warmup(const Dataset& data) const;

 private:
  [[nodiscard]] bool is_linear() const {
    return system_.transition.shape.hidden.empty() && system_.readout.shape.hidden.empty();
  }
  [[nodiscard]] double error_rms() const;
  /// A row of states for each row of the samples; zero outside the segments.
  [[nodiscard]] Matrix trajectory() const;
  [[nodiscard]] Vector parameters() const;
  [[nodiscard]] RecurrenceProblem problem() const;
  [[nodiscard]] std::vector<Residuals> all_residuals() const;
  void centre_drifting_outputs();
  void update_sse();
  void measure_step_sizes();
  void set_parameters(const Vector& parameters);
  [[nodiscard]] FitTerms terms(double decay) const;
  SolverSummary run_solver(const SolverOptions& options, const FitTerms& terms, const Knowledge& knowledge);

  Run run_;
  const PreparedData* prepared_;
  StateSpace system_;
  std::size_t integrators_ = 0;
  bool linear_inputs_ = false;
  std::vector<Samples::Range> segments_;
  Series first_states_;
  std::vector<double> step_sizes_;  // the root mean square of each state's change in one sample
  ErrorWeights weights_;
  double sse_ = infinity;
  double damping_ = 0;       // where the solver goes on from; 0 lets it choose
  double noise_ = infinity;  // of the measurements, in scaled units; infinite until it is calibrated
};

}  // namespace pf
