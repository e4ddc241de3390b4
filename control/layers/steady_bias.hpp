#pragma once

#include "control/design/design.hpp"
#include "model/steady_state.hpp"

namespace pf {

/// What a layer adds to its steady-state model, so that at rest it agrees with the plant. It is the filtered gap
/// between the measurements and a dynamic model that runs beside the plant, and so stays 0 for a right model even in
/// transients.
class SteadyBias {
 public:
  /// The design's model has to be stable.
  SteadyBias(const LoopSetup& setup, const Design& design, const ModelPtr& steady_model);

  /// Both are by place. `signals` has the moves of the last interval and the present disturbances.
  void update(ConstSpan signals, ConstSpan measured);

  /// Goes on with a dynamic steady model that has other parameters.
  void replace_model(ModelPtr model);

  /// For each of the controller's outputs.
  [[nodiscard]] ConstSpan values() const { return values_; }

 private:
  /// A model among the loop's signals.
  struct Placed {
    Placed(const LoopSetup& setup, ModelPtr placed);
    [[nodiscard]] double output(std::size_t place) const;

    ModelPtr model;
    std::vector<std::size_t> input_places, output_places;
    std::vector<double> outputs;
    SteadyMap map;
  };

  [[nodiscard]] bool add_steady_gap(ConstSpan signals, Span errors);

  Placed dynamic_;
  std::optional<Placed> static_;  // the layer's own model, where that cannot run in time
  std::unique_ptr<Evaluator> evaluator_;
  std::vector<std::size_t> output_places_;
  std::vector<double> state_, next_, held_, values_;
  bool starts_at_rest_;
  double gain_;
};

}  // namespace pf
