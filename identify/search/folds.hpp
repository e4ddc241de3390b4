#pragma once

#include <deque>

#include "identify/search.hpp"
#include "identify/search/evidence.hpp"
#include "train/state_space/state_space_fit.hpp"

namespace pf::searching {

/// Rows to fit on, ready for any family.
struct FittingRows {
  FittingRows(TrainingData rows, std::size_t delay)
      : data(std::move(rows)), longest_delay(delay), prepared(data, delay) {}
  FittingRows(const FittingRows&) = delete;
  FittingRows& operator=(const FittingRows&) = delete;

  TrainingData data;
  std::size_t longest_delay;
  PreparedData prepared;
};

/// The same data with only these of the outputs.
TrainingData of_outputs(const TrainingData& data, const std::vector<std::size_t>& outputs);

/// How a search divides its data, and judges a model on the rows that it held out.
///
/// A short record is cut into stretches, and each fold holds out some of them. A long one holds out its tail, and
/// trains on growing levels of the rest; so does one with a validation set.
class Folds {
 public:
  /// `all` has the whole record and any validation set. `fraction` is the tail to hold out, if the user gave one.
  Folds(const TrainingData& all, std::optional<double> fraction, std::size_t longest_delay);

  [[nodiscard]] bool cross_validated() const { return cross_validated_; }
  [[nodiscard]] std::size_t count() const { return cross_validated_ ? rows_.size() : 1; }
  /// The last level has all of a fold's training rows.
  [[nodiscard]] std::size_t levels() const { return cross_validated_ ? 1 : rows_.size(); }
  [[nodiscard]] const FittingRows& rows(std::size_t fold, std::size_t level) const { return rows_[fold + level]; }
  [[nodiscard]] const FittingRows& training(std::size_t fold) const { return rows(fold, levels() - 1); }
  /// All the rows that the final model may be fitted on.
  [[nodiscard]] const FittingRows& everything() const { return everything_; }
  /// Rows to find linear starts on. They include held-out ones only under cross-validation, where each fold then refits
  /// the few parameters that were found.
  [[nodiscard]] const FittingRows& scouting() const { return cross_validated_ ? everything_ : rows_.front(); }
  [[nodiscard]] const std::vector<RowRange>& tail() const { return tail_; }

  /// For each output. The model is run as it will be used: each stretch from a warm-up of its own.
  [[nodiscard]] std::vector<HeldOutErrors> judge(const Model& model, std::size_t fold) const;

 private:
  /// The part of a stretch that lies in one experiment, led by its warm-up.
  struct Window {
    Experiment rows;
    std::size_t lead;
    std::size_t fold;
    std::vector<std::size_t> blocks;  ///< of each row after the lead
  };

  void add_windows(const Dataset& data, const std::vector<RowRange>& held_out, std::size_t lead);
  [[nodiscard]] TrainingData masked(std::size_t fold) const;

  FittingRows everything_;
  bool cross_validated_;
  std::vector<RowRange> tail_;
  std::vector<Window> windows_;
  std::deque<FittingRows> rows_;
};

}  // namespace pf::searching
