#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/located.hpp"
#include "core/value.hpp"
#include "data/dataset.hpp"
#include "math/noise_model.hpp"

namespace pf {

/// An input, output or state of a model.
struct Signal {
  std::string name;
  std::string unit;
  double offset = 0;  ///< scaled = (physical - offset) / scale
  double scale = 1;
  double nominal = 0;      ///< the operating point
  double min = -infinity;  ///< a plant's limits, or the range a learned model was trained on
  double max = infinity;
  double noise = 0;  ///< of a fitted output: the error that state estimation expects of a measurement; 0 if unknown
  /// Of a state that only takes over an earlier state's value, as along a dead time: that state.
  std::optional<std::size_t> copied_from;

  [[nodiscard]] double scaled(double physical) const { return (physical - offset) / scale; }
  [[nodiscard]] double physical(double scaled_value) const { return offset + scale * scaled_value; }
};

struct Uncertainty;

/// What a fit found out about a model's errors.
struct ErrorModel {
  /// For each output, in physical units: the noise that warm-ups, predictions and filters reckon with. Empty for a
  /// model that was fitted without one.
  std::vector<NoiseModel> noise;
  /// That noise is the error of a lag window's one-step prediction (the observer form, which suits an unstable plant).
  /// Otherwise it is added to the outputs of a free run.
  bool observer_form = false;
  /// How far the model may be from the plant; null when that is unknown.
  std::shared_ptr<const Uncertainty> uncertainty;
};

struct ModelInfo {
  std::string name;
  std::string family;          ///< a learned family, or "equations"
  std::vector<Signal> inputs;  ///< the manipulated ones, then the disturbances
  std::size_t disturbances = 0;
  std::vector<Signal> outputs;
  /// None for a static model. Only equations name them, and only those of their [states]. `scale` is the size of a
  /// typical change.
  std::vector<Signal> states;
  std::optional<double> sample_time;
  std::string time_unit;
  /// An output of a dynamic model depends on the same sample's manipulated inputs; for a lag window, on any input.
  bool feedthrough = false;
  /// When measurements fix the whole state (a lag window, or equations whose states are all outputs): for each output,
  /// the state that holds it in physical units. Empty when states are hidden and need an estimator.
  /// A lag window with feedthrough holds the outputs of the sample before.
  std::vector<std::size_t> output_states;
  /// The past samples in a lag window; 0 for other models.
  std::size_t window = 0;
  /// With hidden states: how many of the last states only store past inputs, and so need no estimating.
  std::size_t stored_inputs = 0;
  /// Equations have named parameters and states, and their inputs' ranges are limits rather than what data covered.
  bool from_equations = false;
  ErrorModel errors;

  [[nodiscard]] std::size_t manipulated() const { return inputs.size() - disturbances; }
  [[nodiscard]] bool is_static() const { return states.empty(); }
  /// Whether a state only holds a past value of an input, an output or another state.
  [[nodiscard]] bool only_stores(std::size_t state) const;
};

Names names_of(const std::vector<Signal>& signals);
std::vector<double> nominal_values(const std::vector<Signal>& signals);
/// The columns that a model needs from data.
Selection selection_for(const ModelInfo& info);

/// Where derivatives go, row-major. Both are computed, or with empty spans neither.
struct Jacobians {
  Span by_state;
  Span by_input;
  /// A step may leave the rows of copied states as they are, since they never change. Along a long dead time they are
  /// nearly all of the work.
  bool skip_copies = false;

  [[nodiscard]] bool wanted() const { return !by_state.empty() || !by_input.empty(); }
};

/// The working memory of one user of a model: one for each thread. It may not outlive its model. Inputs and outputs
/// are in physical units. A result depends on the arguments alone, and for learned models no call but `settle`
/// allocates.
class Evaluator {
 public:
  explicit Evaluator(const ModelInfo& info) : info_(info) {}
  virtual ~Evaluator() = default;

  /// next = f(x, u), which may not overlap x. False when the result is not finite or the integration failed.
  [[nodiscard]] virtual bool step(ConstSpan x, ConstSpan u, Span next, Jacobians jacobians = {}) = 0;

  /// y = g(x, u)
  virtual void output(ConstSpan x, ConstSpan u, Span y, Jacobians jacobians = {}) = 0;

  /// Moves x from a guess to the steady state under u that the model itself would reach. When `state_by_input` is not
  /// empty it gets dx/du there, row-major. False when there is none.
  [[nodiscard]] virtual bool settle(ConstSpan u, Span x, Span state_by_input = {});

  [[nodiscard]] const ModelInfo& info() const { return info_; }

 private:
  const ModelInfo& info_;
};

class Model;
using ModelPtr = std::shared_ptr<const Model>;

/// x+ = f(x, u), y = g(x, u). It never changes, so threads share it.
class Model {
 public:
  explicit Model(ModelInfo info) : info_(std::move(info)) {}
  virtual ~Model() = default;

  [[nodiscard]] const ModelInfo& info() const { return info_; }
  [[nodiscard]] virtual std::unique_ptr<Evaluator> evaluator() const = 0;

  /// Equations start at their initial state; learned models at rest at their operating point.
  [[nodiscard]] std::vector<double> initial_state() const { return nominal_values(info_.states); }

  /// How many numbers were fitted, or would be.
  [[nodiscard]] virtual std::size_t parameter_count() const = 0;

  /// A copy with other values, by name, for parameters or initial states. Only equations have such names.
  [[nodiscard]] virtual ModelPtr with_values(const ByName<double>& values) const;

  /// The family's own part of the model file.
  [[nodiscard]] virtual Value definition() const = 0;

 protected:
  ModelInfo info_;
};

}  // namespace pf
