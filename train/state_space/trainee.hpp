#pragma once

#include <memory>

#include "train/samples.hpp"
#include "train/solver.hpp"
#include "train/state_space/linear_system.hpp"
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

struct HiddenLayers {
  std::vector<std::size_t> transition;
  std::vector<std::size_t> readout;
  Activation activation = Activation::tanh;
};

/// A state-space model in training, with the state at the start of each segment of the data. Copies are independent.
class Trainee {
 public:
  /// The last `integrators` states only sum, and reach the outputs linearly.
  Trainee(const PreparedData& prepared, StateSpace system, std::size_t integrators);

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
  /// Goes on with other training data of the same scaling, estimating the segments' states anew.
  void move_to(const PreparedData& prepared);
  /// Fits the segments' states alone.
  void fit_states();

  /// For a linear system: new coordinates in which the states are uncorrelated and of unit variance.
  void whiten();
  /// For a linear system: adds hidden layers that do not yet contribute. `steepness` scales their random weights.
  void add_layers(const HiddenLayers& layers, double steepness, Random& random);

  struct Hooks {
    bool validate = false;
    std::function<void()> on_iteration;
  };
  /// `decay` weighs the squares of the hidden layers' weights against the SSE.
  SolverSummary improve(SolverOptions options, double decay, const Hooks& hooks);

  /// The model as it stands. Its noise is `noise_share` of the training error.
  [[nodiscard]] std::shared_ptr<StateSpaceModel> model(double noise_share = 0.3) const;
  /// Free-run, from states estimated on the warm-up rows.
  [[nodiscard]] double validation_sse() const;

 private:
  [[nodiscard]] Series trajectory() const;
  [[nodiscard]] Vector parameters() const;
  void adopt(const Vector& parameters);
  [[nodiscard]] FitTerms terms(double decay) const;
  SolverSummary run_solver(const SolverOptions& options, const FitTerms& terms);

  const PreparedData* prepared_;
  StateSpace system_;
  std::size_t integrators_;
  std::vector<Samples::Range> segments_;
  Series first_states_;
  std::vector<double> pace_;  // of each state: the size of its change in one step
  double sse_ = infinity;
  double damping_ = 0;
};

}  // namespace pf
