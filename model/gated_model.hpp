#pragma once

#include "model/gated_cell.hpp"
#include "model/model.hpp"

namespace pf {

/// s+ = layers(s, v), where v[i] is the scaled input i of shifts[i] samples ago. The scaled outputs are the readout of
/// s, or when `direct` of s+, so that an input can act in its own sample.
struct GatedNetwork {
  GatedShape shape;
  std::vector<double> weights;
  std::vector<std::size_t> shifts;
  bool direct = false;
  std::vector<double> rest;    ///< s at the operating point
  std::vector<double> spread;  ///< how far s typically is from there
};

/// The families lstm and gru. The state is s, then for each input its last shifts[i] values in physical units, newest
/// first.
class GatedModel final : public Model {
 public:
  /// Fills in what `info` says of the family and the states.
  GatedModel(ModelInfo info, GatedNetwork network);

  [[nodiscard]] const GatedNetwork& network() const { return network_; }

  [[nodiscard]] std::unique_ptr<Evaluator> evaluator() const override;
  [[nodiscard]] std::size_t parameter_count() const override { return network_.weights.size(); }
  [[nodiscard]] Value definition() const override;

 private:
  GatedNetwork network_;
};

/// The layers that `hidden` spells, for a model of this family and these signals.
GatedShape read_gated_shape(const ModelInfo& info, const Value& hidden);

ModelPtr read_gated_model(ModelInfo info, const Value& definition);

}  // namespace pf
