#pragma once

#include <memory>

#include "math/solver.hpp"
#include "train/samples.hpp"
#include "train/state_space/linear_system.hpp"
#include "train/state_space/surgery.hpp"
#include "train/training_data.hpp"

namespace pf {

/// Training data, with their training rows laid out for the kernels.
struct PreparedData {
  /// For models whose inputs are shifted by at most `longest_shift`. It refers to `source`.
  PreparedData(const TrainingData& source, std::size_t longest_shift);

  const TrainingData& data;
  Samples samples;
  double measurements = 0;
  std::size_t longest_experiment = 0;
};

/// A state-space model in training, with the state at the start of each segment of the data. Copies are independent.
class Trainee {
 public:
  /// The last `integrators` states only sum, and reach the outputs linearly.
  Trainee(const Run& run, const PreparedData& prepared, StateSpace system, std::size_t integrators);

  /// From `to_value`, on the same data.
  Trainee(const Run& run, const PreparedData& prepared, const Value& value);
  [[nodiscard]] Value to_value() const;

  [[nodiscard]] const StateSpace& system() const { return system_; }
  [[nodiscard]] std::size_t integrators() const { return integrators_; }
  [[nodiscard]] std::size_t weight_count() const {
    return system_.transition.weights.size() + system_.readout.weights.size();
  }
  [[nodiscard]] const PreparedData& prepared() const { return *prepared_; }
  /// Over the segments, after the last `improve`.
  [[nodiscard]] double sse() const { return sse_; }

  /// Cuts the experiments into segments of about this many rows, which start where the present ones pass.
  /// With 0 they are as good as whole: they stay far longer than the model's memory.
  void shoot(std::size_t rows);
  /// Goes on with other training data of the same scaling, estimating the segments' states anew. When the rows are the
  /// same, but for which are scored, the states that are known are kept.
  void move_to(const PreparedData& prepared, bool same_rows = false);
  /// Fits the segments' states alone.
  void fit_states();

  /// New coordinates in which the states have no mean, no correlation and unit variance over the training data, as the
  /// prior of a warm-up takes them to.
  void whiten();
  [[nodiscard]] Trainee whitened() const;
  /// From now on the hidden nodes see the states alone, and the inputs act linearly.
  void keep_inputs_linear() { linear_inputs_ = true; }
  [[nodiscard]] bool has_linear_inputs() const { return linear_inputs_; }

  /// Changes the model by the functions of surgery.hpp.
  void operate(const std::function<void(StateSpace&)>& surgery);

  struct Hooks {
    bool validate = false;
    std::function<void()> on_iteration;
  };
  /// `decay` weighs the squares of the hidden layers' weights against the SSE.
  SolverSummary improve(SolverOptions options, double decay, const Hooks& hooks);

  /// The model as it stands.
  [[nodiscard]] std::shared_ptr<StateSpaceModel> model() const;
  /// Sets the noise that the model expects of measurements to the level under which warm-ups on the training data lead
  /// to the best simulations.
  void calibrate_noise();
  /// Free-run, from states estimated on the warm-up rows.
  [[nodiscard]] double sse_from_warmup(const Dataset& data) const;

 private:
  [[nodiscard]] bool is_linear() const {
    return system_.transition.shape.hidden.empty() && system_.readout.shape.hidden.empty();
  }
  [[nodiscard]] double error_rms() const;
  /// A row of states for each row of the samples; zero outside the segments.
  [[nodiscard]] Matrix trajectory() const;
  [[nodiscard]] Vector parameters() const;
  void measure_pace();
  void adopt(const Vector& parameters);
  [[nodiscard]] FitTerms terms(double decay) const;
  SolverSummary run_solver(const SolverOptions& options, const FitTerms& terms);

  Run run_;
  const PreparedData* prepared_;
  StateSpace system_;
  std::size_t integrators_ = 0;
  bool linear_inputs_ = false;
  std::vector<Samples::Range> segments_;
  Series first_states_;
  std::vector<double> pace_;  // of each state: the size of its change in one step
  double sse_ = infinity;
  double damping_ = 0;
  double noise_ = infinity;  // scaled; until it is calibrated, a share of the training error
};

}  // namespace pf
