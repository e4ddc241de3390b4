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

/// Fits every structure that the settings list from several starts, on all cores, and picks the lowest validation SSE.
Choice train_candidates(const TrainingJob& job);

}  // namespace pf
