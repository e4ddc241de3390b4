#pragma once

#include "identify/choice.hpp"
#include "identify/train_options.hpp"
#include "run/run.hpp"

namespace pf {

struct TrainingJob {
  Dataset data;
  std::optional<Dataset> validation;  ///< without it, part of `data` is held out
  /// Equations to fit, or a learned model to go on from.
  ModelPtr start;
};

/// Fits every structure that the options list from several starts, on all cores, and picks the lowest validation SSE.
Choice train_candidates(const Run& run, const TrainingJob& job, const TrainOptions& options);

}  // namespace pf
