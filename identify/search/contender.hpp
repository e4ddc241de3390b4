#pragma once

#include <array>
#include <cstdint>

#include "identify/search/effort.hpp"
#include "identify/search/folds.hpp"
#include "run/progress.hpp"

namespace pf::searching {

/// A structure part of the way through its training, in each fold.
struct Contender {
  Value settings;  ///< as flags of `train`
  Size size;
  double penalty = 0;  ///< the weight decay, as a share of the SSE
  std::size_t level = 0;
  /// A stored StateSpaceFit for a model with states, else the text of its model file.
  std::vector<Value> folds;
  std::vector<double> blocks;  ///< validation SSE of each block
  double score = infinity;     ///< their sum over the folds in use
  double train_sse = infinity;
  std::size_t iterations = 0;
  bool converged = false;
  std::size_t lineage = 0;  ///< shared with its ancestors
  std::size_t offspring = 0;
  /// The iteration, the training SSE and the score at the end of each of its ancestors' rounds, and its own.
  std::vector<std::array<double, 3>> history;

  [[nodiscard]] bool has_states() const { return settings.has("states"); }
  [[nodiscard]] bool is_linear() const { return settings["family"].text() == "linear"; }
};

enum class Change : std::uint8_t { none, nodes, state, earlier_input, direct_path };

/// One round of training for one contender.
struct Recipe {
  /// It goes on from `parent`, or from `linear`, a StateSpaceFit stored on the scouting rows, or else starts `settings`
  /// afresh.
  const Contender* parent = nullptr;
  Value linear;
  Value settings;
  Change change = Change::none;
  std::size_t hidden = 0;  ///< nodes to add
  std::size_t output_hidden = 0;
  std::size_t input = 0;  ///< whose delay to shorten
  double steepness = 1;
  double penalty = 0;
  std::size_t iterations = 0;
  std::size_t level = 0;
  Size size;  ///< after the change
};

/// Trains contenders, and keeps the account of the work.
class Workshop {
 public:
  Workshop(const Run& run, const Folds& folds, double budget, std::uint64_t seed);

  /// Contenders that diverge are left out.
  std::vector<Contender> train(const std::vector<Recipe>& recipes);

  [[nodiscard]] double work_of(const Recipe& recipe) const;
  /// Sets the recipe's iterations to what `work` buys, within the limits.
  void afford(Recipe& recipe, double work, std::size_t least, std::size_t most) const;
  void spend(double work);
  [[nodiscard]] double budget() const { return budget_; }
  [[nodiscard]] double spent() const { return spent_; }

  [[nodiscard]] const Run& run() const { return run_; }
  [[nodiscard]] const Folds& folds() const { return folds_; }
  [[nodiscard]] std::size_t folds_in_use() const { return folds_in_use_; }
  /// Drops the later folds, and scores the contenders on the others.
  void use_folds(std::size_t count, std::vector<Contender>& contenders);

  /// A stream that no earlier call gave.
  Random fresh_random() { return random_.stream(streams_++); }

 private:
  [[nodiscard]] Value train_fold(const Recipe& recipe, std::size_t fold, Random random) const;

  Run run_;
  const Folds& folds_;
  std::size_t folds_in_use_;
  double budget_;
  double spent_ = 0;
  Random random_;
  std::uint64_t streams_ = 0;
  std::size_t lineages_ = 0;
  Progress progress_;
};

/// The flags of `train` that give a fit's structure.
Value settings_of(const StateSpaceFit& fit);

/// The `delay` flag: one number where all are equal.
Value delay_setting(const std::vector<std::size_t>& delays, const ModelInfo& signals);

/// Improves a fit under a weight decay that is `penalty` times its SSE.
SolverSummary improve_penalised(StateSpaceFit& fit, std::size_t iterations, double penalty);

}  // namespace pf::searching
