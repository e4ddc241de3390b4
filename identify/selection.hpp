#pragma once

#include "core/flag.hpp"
#include "identify/choice.hpp"

namespace pf {

struct TrainingJob {
  Dataset data;
  std::optional<Dataset> validation;  ///< without it, part of `data` is held out
  Value settings;                     ///< those of `training_flags`
  /// Equations to fit, or a learned model to go on from.
  ModelPtr start;
};

/// Structure, scaling and solver settings.
Flags training_flags();
Flags validation_flags();

/// Fits every structure that the settings list from several starts, on all cores, and picks the lowest validation SSE.
Choice train_candidates(const TrainingJob& job);

/// The job's data, split as its settings say. `held_out` gets the rows that were.
TrainingData split_data(const TrainingJob& job, bool is_static, std::size_t warmup, std::vector<RowRange>& held_out);

/// Sets a candidate's SSEs by simulating its model as `evaluate` does.
void score_candidate(Candidate& candidate, const TrainingData& data, ScoreMode mode);

}  // namespace pf
