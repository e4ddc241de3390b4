#pragma once

#include "core/flag.hpp"
#include "model/model.hpp"

namespace pf {

/// What every candidate of a selection is fitted and judged on.
struct TrainingData {
  Dataset training;
  std::optional<Dataset> validation;
  /// The first rows of each validation experiment, which set a model's state and are not scored.
  std::size_t warmup = 0;
  /// Names, scaling, ranges and sample time: what a learned model carries.
  ModelInfo signals;

  [[nodiscard]] const Dataset* validation_or_null() const { return validation ? &*validation : nullptr; }
};

Flags scaling_flags();

/// Refuses data that no model can be fitted to: an output that is never measured, or never changes.
ModelInfo describe_signals(const Dataset& data, const Value& settings);

/// The measured values of one output.
std::size_t measurement_count(const Dataset& data, std::size_t output);

}  // namespace pf
