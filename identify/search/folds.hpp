#pragma once

#include <deque>

#include "identify/search.hpp"
#include "train/state_space/state_space_fit.hpp"

namespace pf::searching {

/// Training rows, ready for any family.
struct Ground {
  Ground(Dataset training, const ModelInfo& signals, std::size_t warmup, std::size_t longest_delay);
  Ground(const Ground&) = delete;
  Ground& operator=(const Ground&) = delete;

  TrainingData data;
  PreparedData prepared;
};

/// A warm-up as short as users may give: a dozen rows beyond those that fill the model's lags.
std::size_t short_warmup(const Model& model, std::size_t longest);

/// How a search divides its data, and the free-run errors by which it judges models.
///
/// A short record is cut into blocks, and each of four folds holds out two of them. A long one holds out its tail, and
/// trains on growing levels of the rest. A model is simulated as it will be used: through whole experiments,
/// and from short warm-ups.
class Folds {
 public:
  Folds(const TrainingJob& job, const IdentifyOptions& options);

  /// How many folds there are; a search may use fewer.
  [[nodiscard]] std::size_t count() const { return cross_validated() ? grounds_.size() : 1; }
  [[nodiscard]] bool cross_validated() const { return cross_validated_; }
  /// The last level has all of a fold's training rows.
  [[nodiscard]] std::size_t levels() const { return cross_validated() ? 1 : grounds_.size(); }
  [[nodiscard]] const Ground& ground(std::size_t fold, std::size_t level) const { return grounds_[fold + level]; }
  /// All the rows that the final model may be fitted on.
  [[nodiscard]] const Ground& everything() const { return *everything_; }
  /// Rows to estimate delays and linear starts on. They include held-out ones only under cross-validation, where each
  /// fold then refits the few parameters that were found.
  [[nodiscard]] const Ground& scouting() const { return cross_validated() ? *everything_ : grounds_.front(); }

  struct Errors {
    std::vector<double> blocks;  ///< the SSE of each block that the fold holds out; 0 for the others
    double training = 0;
    double training_count = 0;  ///< of measurements
    double held_out_count = 0;
  };
  [[nodiscard]] Errors judge(const Model& model, std::size_t fold) const;
  [[nodiscard]] std::size_t fold_of_block(std::size_t block) const { return blocks_[block].fold; }

  /// Held-out rows that repeat training rows cannot show that a model has only learned them by heart.
  [[nodiscard]] bool repeats() const { return repeats_; }
  [[nodiscard]] std::size_t warmup() const { return warmup_; }
  [[nodiscard]] std::size_t longest_delay() const { return longest_delay_; }
  [[nodiscard]] const std::vector<RowRange>& tail() const { return tail_; }

 private:
  struct Block {
    RowRange rows;
    std::size_t fold;
  };

  void add_blocks(const RowRange& rows, std::size_t count, std::size_t fold);
  [[nodiscard]] std::vector<Series> restarted(const Model& model, std::size_t fold, const Dataset& data,
                                              std::vector<Series> predictions) const;
  [[nodiscard]] Dataset masked(std::size_t fold) const;

  const TrainingJob& job_;
  bool cross_validated_;
  bool repeats_ = false;
  std::size_t warmup_, longest_delay_;
  std::vector<RowRange> tail_;
  std::vector<Block> blocks_;  // of the validation set if there is one, else of the data
  std::deque<Ground> grounds_;
  std::optional<Ground> everything_;
};

}  // namespace pf::searching
