#pragma once

#include "identify/search/entrant.hpp"
#include "identify/search/misfit.hpp"
#include "train/process/fit_process.hpp"
#include "train/spikes.hpp"

namespace pf::searching {

/// What the process and block models of one output tell the rest of the search.
struct OutputSurvey {
  ProcessFit process;
  ProcessFit block;  ///< the same where no curve was found
  /// A process model that was fitted in free run, where the noise is coloured. If the plant is not of that form, the
  /// whitening lets the fast part of a response decide, and this one may simulate better.
  std::optional<ProcessFit> free_run;
  FittedOutput block_output;     ///< what a model keeps of `block`
  Residuals residuals;           ///< of `block`
  double unexplained_share = 0;  ///< their root mean square, over the output's spread
  std::vector<Place> spikes;
  bool has_two_level_input = false;  ///< among those that act
  Misfit misfit;                     ///< of `block`

  [[nodiscard]] bool shows_nonlinearity() const;
  [[nodiscard]] bool block_misfits() const;
  /// Of the process model, so curves count too.
  [[nodiscard]] bool shows_misfit() const;
};

/// The first rungs of the ladder, on all the rows. It also finds what the later ones need to know.
struct Survey {
  std::vector<std::size_t> least_delays;  ///< the user's, but at least 1 for an input under feedback
  bool feedback = false;
  std::vector<std::size_t> unclear_inputs;  ///< taken to be under feedback, though they may act within the sample
  std::vector<OutputSurvey> outputs;

  /// For each input, the sample in which it first shows in any of these outputs; nothing if it is idle.
  [[nodiscard]] std::vector<std::optional<std::size_t>> delays(const std::vector<std::size_t>& of_outputs) const;
  /// The same, with an idle input at its least delay or 1.
  [[nodiscard]] std::vector<std::size_t> every_delay(const std::vector<std::size_t>& of_outputs) const;
  [[nodiscard]] std::size_t longest_delay() const;
};

/// With `robust` it also takes the spikes that it finds out of `data`.
Survey survey(const Run& run, TrainingData& data, const std::vector<std::size_t>& least_delays, bool robust);

struct SurveyEntrants {
  Entrant process;
  std::optional<Entrant> block, free_run;
};
/// Refits those structures in each fold.
SurveyEntrants enter_survey(const Run& run, const Folds& folds, const Survey& survey, bool robust);

}  // namespace pf::searching
