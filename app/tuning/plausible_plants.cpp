#include "app/tuning/plausible_plants.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "identify/assessment/draws.hpp"

namespace pf::app {
namespace {

/// How a plant differs from its model, for one manipulated input. Both parts act on the input's past deviations from
/// the operating point, the latest first.
struct Mismatch {
  double centre = 0;
  double gain = 1, delay = 0;  ///< of what reaches the model; the delay is in samples
  Matrix pulses;               ///< what is added to each output (row)
  Vector slopes;               ///< the same for the sum of all older deviations, where an output integrates
};

/// After the model's own states come, for each input, its past deviations and the sum of those before them.
class PlausiblePlant : public Model {
 public:
  PlausiblePlant(ModelPtr model, std::vector<Mismatch> errors)
      : Model(model->info()), model_(std::move(model)), errors_(std::move(errors)) {
    for (const Mismatch& error : errors_) info_.states.resize(info_.states.size() + error.pulses.cols() + 1);
    info_.output_states.clear();
  }

  [[nodiscard]] std::unique_ptr<Evaluator> evaluator() const override { return std::make_unique<Simulator>(*this); }
  [[nodiscard]] std::size_t parameter_count() const override { return model_->parameter_count(); }
  [[nodiscard]] Value definition() const override { throw ComputeError("a plausible plant has no file"); }

 private:
  class Simulator : public Evaluator {
   public:
    explicit Simulator(const PlausiblePlant& plant)
        : Evaluator(plant.info()),
          errors_(plant.errors_),
          own_(plant.model_->evaluator()),
          states_(own_->info().states.size()) {}

    bool step(ConstSpan x, ConstSpan u, Span next, Jacobians jacobians) override {
      if (jacobians.wanted()) throw ComputeError("a plausible plant has no derivatives");
      inputs_.assign(u.begin(), u.end());
      std::size_t first = states_;
      for (std::size_t j = 0; j < errors_.size(); ++j) {
        const Mismatch& error = errors_[j];
        const auto length = static_cast<std::size_t>(error.pulses.cols());
        const Span past = next.subspan(first, length + 1);
        past[0] = u[j] - error.centre;
        std::copy_n(&x[first], length, past.begin() + 1);
        past[length] += x[first + length];
        const auto whole = static_cast<std::size_t>(error.delay);
        inputs_[j] =
            error.centre + error.gain * std::lerp(past[whole], past[whole + 1], error.delay - std::floor(error.delay));
        first += length + 1;
      }
      return own_->step(x.first(states_), inputs_, next.first(states_));
    }

    void output(ConstSpan x, ConstSpan u, Span y, Jacobians /*jacobians*/) override {
      own_->output(x.first(states_), u, y);
      std::size_t first = states_;
      for (const Mismatch& error : errors_) {
        const auto length = static_cast<std::size_t>(error.pulses.cols());
        const auto past = as_vector(x.subspan(first, length));
        for (Index i = 0; i < error.pulses.rows(); ++i)
          y[i] += error.pulses.row(i).dot(past) + error.slopes[i] * x[first + length];
        first += length + 1;
      }
    }

   private:
    const std::vector<Mismatch>& errors_;
    std::unique_ptr<Evaluator> own_;
    std::size_t states_;
    std::vector<double> inputs_;
  };

  ModelPtr model_;
  std::vector<Mismatch> errors_;
};

/// What the step errors have at sample 0 comes a sample late here, since a loop's plant has no feedthrough.
std::vector<Mismatch> drawn_errors(const ModelInfo& info, const assessing::LocalModel& local, Random random) {
  const auto steps = assessing::draw_step_errors(local, *info.errors.uncertainty, random);
  std::vector<Mismatch> errors;
  for (std::size_t j = 0; j < info.manipulated(); ++j) {
    Matrix step = to_matrix(steps[j]).transpose();
    step.col(0).setZero();
    const Index length = step.cols() - 1;
    Mismatch& error = errors.emplace_back(
        Mismatch{.centre = info.inputs[j].nominal, .pulses = step.rightCols(length) - step.leftCols(length)});
    error.slopes = error.pulses.col(length - 1);
    for (Index i = 0; i < step.rows(); ++i) error.slopes[i] *= local.has_slope(i, j) ? 1 : 0;
  }
  return errors;
}

/// A dead time can only be made longer. That is also the side on which it does more harm.
std::vector<Mismatch> assumed_errors(const ModelInfo& info, const Dynamics& dynamics, Random random) {
  std::vector<Mismatch> errors;
  const auto outputs = static_cast<Index>(info.outputs.size());
  for (std::size_t j = 0; j < info.manipulated(); ++j) {
    const double dead_time = dynamics.longest(&PairResponse::dead_time, first_indices(info.outputs.size()), {j});
    const double gain = 1 + random.uniform(-assumed_error, assumed_error);
    const double delay = random.uniform(0, assumed_error * (dead_time + 1));
    errors.push_back({dynamics.point.inputs[j], gain, delay, Matrix::Zero(outputs, static_cast<Index>(delay) + 2),
                      Vector::Zero(outputs)});
  }
  return errors;
}

}  // namespace

PlausiblePlants plausible_plants(const ModelPtr& model, const Dynamics& dynamics, std::size_t count,
                                 std::uint64_t seed) {
  const ModelInfo& info = model->info();
  const Uncertainty* uncertainty = info.errors.uncertainty.get();
  const bool usable = uncertainty != nullptr && !uncertainty->outputs.empty() && !uncertainty->observer_form;
  const auto local = usable ? assessing::LocalModel::of(*model, uncertainty->spreads) : std::nullopt;
  PlausiblePlants result{.are_drawn = local && !local->unstable()};
  for (std::size_t draw = 0; draw < count; ++draw) {
    const Random random = Random(seed).stream(draw);
    result.plants.push_back(std::make_shared<PlausiblePlant>(
        model, result.are_drawn ? drawn_errors(info, *local, random) : assumed_errors(info, dynamics, random)));
  }
  return result;
}

}  // namespace pf::app
