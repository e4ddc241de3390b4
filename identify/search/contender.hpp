#pragma once

#include "identify/search/survey.hpp"
#include "identify/search/work.hpp"
#include "run/progress.hpp"

namespace pf::searching {

/// The lowest is the best. After training in the folds, both are the held-out score.
struct Merit {
  double evidence = infinity;  ///< the information criterion for each row, by which it has to beat simpler models
  double rank = infinity;      ///< by which it is ranked among networks
};
constexpr auto fields(Tag<Merit>) {
  return std::tuple{field("evidence", &Merit::evidence), field("rank", &Merit::rank)};
}

/// A state-space model part of the way through its training: in each fold, or once on all the rows.
struct Contender {
  Entrant entrant;  ///< without errors if it was trained on all the rows
  Merit merit;
  NetworkSize size;
  bool coloured = false;
  std::size_t level = 0;
  std::size_t lineage = 0;   ///< shared with its ancestors
  std::vector<Value> folds;  ///< stored StateSpaceFits
  std::size_t step = 0;      ///< which of the steps that were trained together gave it
};

/// A change that leaves a model's outputs as they were.
struct Growth {
  std::size_t hidden = 0;
  std::size_t output_hidden = 0;
  bool state = false;
  double steepness = 1;
  bool linear_inputs = false;  ///< the hidden nodes see the states alone, from now on
};
NetworkSize grown(NetworkSize size, const Growth& growth);
void grow(StateSpaceFit& fit, const Growth& growth, Random& random);

/// Fits the weights and the noise model by turns. `decay` is in variances of the present errors.
SolverSummary improve_in_turns(StateSpaceFit& fit, const Criterion& criterion, double decay, std::size_t iterations);

/// The flags of `train` that come nearest to a fit's structure.
Value settings_of(const StateSpaceFit& fit, bool coloured);

/// A StateSpaceFit on the scouting rows, which every fold goes on from.
struct Base {
  Value stored;
  NetworkSize size;
};
Base base_of(const StateSpaceFit& fit);
NetworkSize size_of(const StateSpace& system);

/// Some iterations for one contender.
struct Step {
  /// It goes on from `parent`, or starts from `base`, or else from a recurrent network with so many lags.
  const Contender* parent = nullptr;
  const Base* base = nullptr;
  Value recurrent;
  NetworkSize size;  ///< after the growth
  Growth growth;
  bool coloured = false;
  std::size_t level = 0;
  std::size_t iterations = 0;
  /// One fit on all the rows rather than one in each fold. A parent that had one may go on in the folds.
  bool on_all_rows = false;
};

/// Trains state-space models of one group of outputs in all the folds, and counts the work.
class Trainer {
 public:
  /// `survey` gives each output's noise model to start from.
  Trainer(const Run& run, const Folds& folds, std::vector<std::size_t> outputs, const Survey& survey, bool robust,
          Random random, Progress& progress);

  /// Those that diverge are left out. Either all the steps are on all the rows, or none is.
  std::vector<Contender> train(const std::vector<Step>& steps);
  /// A contender's fit in one fold, after some iterations on all the rows.
  [[nodiscard]] StateSpaceFit refit(const Contender& contender, std::size_t fold, std::size_t iterations) const;
  /// Contenders that were trained on all the rows, with the orders of their noise models chosen anew.
  [[nodiscard]] std::vector<Contender> with_noise_chosen(const std::vector<const Contender*>& contenders) const;

  /// Of a fit on all the rows that has so many parameters.
  [[nodiscard]] Merit merit_of(StateSpaceFit fit, std::size_t parameters) const;
  /// The same of a model whose residuals on all the rows, for each output, are at hand.
  [[nodiscard]] Merit merit_of(const Model& model, const std::vector<Residuals>& residuals) const;
  /// Whether the noise of some output is.
  [[nodiscard]] bool coloured() const;
  /// Whether an input that acts takes only two values.
  [[nodiscard]] bool two_levels() const { return two_levels_; }
  /// A model of these outputs that extrapolates gently.
  [[nodiscard]] const Model& simple() const { return *simple_; }

  [[nodiscard]] double work_of(const Step& step) const;
  /// The iterations that `work` buys for a step, up to `most`.
  [[nodiscard]] std::size_t affordable(Step step, double work, std::size_t most) const;
  void spend(double work);
  [[nodiscard]] double spent() const { return spent_; }

  [[nodiscard]] const Run& run() const { return run_; }
  [[nodiscard]] const Folds& folds() const { return folds_; }
  [[nodiscard]] const std::vector<std::size_t>& outputs() const { return outputs_; }
  /// A stream that no earlier call gave.
  Random fresh_random() { return random_.stream(streams_++); }

 private:
  [[nodiscard]] std::size_t fit_count(const Step& step) const { return step.on_all_rows ? 1 : folds_.count(); }
  [[nodiscard]] Merit merit_of(const Model& model, const ErrorWeights& weights, std::size_t parameters) const;
  [[nodiscard]] const FittingRows& rows_of(const Step& step, std::size_t fold) const;
  [[nodiscard]] StateSpaceFit start(const Step& step, std::size_t fold, Random& random) const;
  [[nodiscard]] FoldResult train_fold(const Step& step, std::size_t fold, Random random) const;
  SolverSummary improve(StateSpaceFit& fit, bool coloured, std::size_t iterations) const;

  Run run_;
  const Folds& folds_;
  std::vector<std::size_t> outputs_;
  std::vector<NoiseModel> noise_;
  ModelPtr simple_;
  bool two_levels_ = false;
  bool robust_;
  Random random_;
  Progress& progress_;
  double spent_ = 0;
  std::uint64_t streams_ = 0;
  std::size_t lineages_ = 0;
};

/// A system that was found otherwise, with its first states fitted to these rows and its states whitened on them.
StateSpaceFit adopt(const Run& run, const PreparedData& prepared, StateSpace system);

}  // namespace pf::searching
