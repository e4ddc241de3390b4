#pragma once

#include "control/design/options.hpp"
#include "control/layers/options.hpp"
#include "control/rto/options.hpp"
#include "control/scenario/options.hpp"
#include "train/adaptation.hpp"

namespace pf {

/// What both kinds of loop work on.
struct LoopProblemOptions {
  ModelReference model;
  Value profit;
  Located<ByName<LimitOptions>> limits;
  Located<AdaptationOptions> adapt;

  [[nodiscard]] bool adapts() const { return adapt && adapt->enabled; }
};
constexpr auto fields(Tag<LoopProblemOptions>) {
  using O = LoopProblemOptions;
  return std::tuple{
      field("model", &O::model,
            "the controller's or optimiser's model: one of the study, or a file (default: the plant)")
          .shown_as("MODEL"),
      field("profit", &O::profit,
            "the economic index, which a layer or a method maximises (default for a method: the plant's own `profit`)")
          .shown_as("EXPRESSION"),
      field("limits", &O::limits, "limits by name: on inputs, their moves, outputs and expressions").shown_as("TABLE"),
      field("adapt", &O::adapt, read_adaptation, "adapt the model at every sample: true, or a table")
          .shown_as("TABLE")};
}

struct TrackingOptions {
  Located<Schedules> setpoints;
  bool preview = false;
};
constexpr auto fields(Tag<TrackingOptions>) {
  using O = TrackingOptions;
  return std::tuple{field("setpoints", &O::setpoints, read_schedule, "set points of outputs, and targets for inputs")
                        .shown_as("NAME=SCHEDULE..."),
                    field("preview", &O::preview, "a predictive controller knows the coming set points")};
}

struct RepeatOptions {
  Located<std::size_t> runs{1};
};
constexpr auto fields(Tag<RepeatOptions>) {
  return std::tuple{field("repeats", &RepeatOptions::runs, at_least(1), "runs, each with the next seed")};
}

/// A control loop, or with `rto` a set-point optimisation loop.
struct LoopOptions {
  std::string origin;  ///< of its table
  LoopProblemOptions problem;
  ScenarioOptions scenario;
  std::optional<ControllerOptions> controller;  ///< a control loop always has one
  std::optional<RtoOptions> rto;

  // Only a control loop has these.
  TrackingOptions tracking;
  std::optional<LayerOptions> layer;
  ClosedLoopOptions simulation;
  RepeatOptions repeats;
  /// The keys that set its task, as they were written. They serve only to tell which loops can be compared.
  Value task;

  [[noreturn]] void fail(std::string_view reason) const { fail_at(origin, reason); }
};

/// Reads a `[loops.NAME]` table. It refuses unknown keys, and wrong values that show without a model. It passes over
/// the keys of controllers, estimators and layers that the loop does not use.
LoopOptions read_loop(const Value& table);

/// Every model that the loop may ask its context for.
std::vector<ModelReference> model_references(const LoopOptions& options);

/// Refuses a set-point optimisation loop. `purpose` completes "cannot be ...".
const LoopOptions& require_control_loop(const LoopOptions& options, std::string_view purpose);

/// Refuses a loop with a part that the C runtime cannot run alone.
void require_c_form(const LoopOptions& options);

}  // namespace pf
