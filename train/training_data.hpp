#pragma once

#include "core/fields.hpp"
#include "model/model.hpp"
#include "train/knowledge.hpp"

namespace pf {

/// What every candidate of a selection is fitted and judged on.
struct TrainingData {
  Dataset training;
  std::optional<Dataset> validation;
  /// The first rows of each validation experiment, which set a model's state and are not scored.
  std::size_t warmup = 0;
  /// Names, scaling, ranges and sample time: what a learned model carries.
  ModelInfo signals;
  Knowledge knowledge;

  [[nodiscard]] const Dataset* validation_or_null() const { return validation ? &*validation : nullptr; }
};

enum class Scaling : std::uint8_t { standard, range };
constexpr auto spellings(Tag<Scaling>) {
  return std::array{Spelling{"standard", Scaling::standard}, Spelling{"range", Scaling::range}};
}

/// Two finite numbers, the lower first.
std::vector<double> read_scaling_range(const Value& setting);

/// Each is absent unless it was given, since a model to go on from refuses them.
struct ScalingOptions {
  Located<Scaling> method;
  Located<std::vector<double>> range;
  Located<ByName<double>> factors;
  Located<ByName<double>> offsets;
};
constexpr auto fields(Tag<ScalingOptions>) {
  return std::tuple{
      field("scaling", &ScalingOptions::method,
            "scale signals by their mean and deviation (default), or by their range"),
      field("scaling_range", &ScalingOptions::range, read_scaling_range, "what range scaling maps onto (default -1,1)")
          .shown_as("LOW,HIGH"),
      field("scale", &ScalingOptions::factors, positive_number, "scale a signal as FACTOR * (value - offset) instead")
          .shown_as("NAME=FACTOR..."),
      field("offset", &ScalingOptions::offsets, finite_number, "the offset of a signal's scaling (default: its mean)")};
}

/// Refuses data that no model can be fitted to: an output that is never measured, or never changes.
ModelInfo describe_signals(const Dataset& data, const ScalingOptions& scaling = {});

/// How many values of one output were measured.
std::size_t measurement_count(const Dataset& data, std::size_t output);

}  // namespace pf
