#pragma once

#include "identify/split.hpp"
#include "run/run.hpp"
#include "train/fit.hpp"

namespace pf {

/// A structure, with the best of its starts.
struct Candidate {
  std::string family;
  Value settings;  ///< the flags of `train` that give this structure
  std::string label;
  Fit fit;
  std::size_t parameters = 0;
  double train_sse = missing;
  double validation_sse = missing;
  double free_run_sse = missing;  ///< on the validation data, for a model that is judged one step ahead
};

/// The outcome of `train` or `identify`.
struct Choice {
  std::vector<Candidate> candidates;
  std::size_t winner = 0;
  ScoreMode mode = ScoreMode::free_run;  ///< of the candidates' SSEs
  std::size_t warmup = 0;                ///< rows before scoring starts
  std::vector<RowRange> held_out;        ///< of the training data, where they form ranges
  double seconds = 0;
  Names notes;
  Names warnings;
  Names doubts;  ///< further warnings, which lower the verdict to caution
  /// The training data without the spikes that the fit left out, when there were any.
  std::optional<Dataset> cleaned;

  [[nodiscard]] const Candidate& best() const { return candidates[winner]; }
};

/// For work that Ctrl-C or the time limit cut short.
inline std::string stop_warning(const Run& run) {
  return std::string(run.cancelled() ? "training was interrupted" : "the time limit was reached") +
         ", so this is the best model so far.";
}

}  // namespace pf
