#pragma once

#include "control/controller.hpp"
#include "control/mpc/terminal_set.hpp"

namespace pf {

/// A model at one corner of the set of plants: another model, or the loop's with other parameters.
struct VertexOptions {
  ModelReference model;  ///< it has the vertex's origin even when it is absent
  ByName<double> parameters;
};
VertexOptions from_value(Tag<VertexOptions>, const Value& item);
Value to_value(const VertexOptions& vertex);

struct ModelSelectionOptions {
  Located<std::vector<VertexOptions>> vertices;
  bool select = true;
  std::optional<TerminalSetOptions> terminal;
  Located<bool> safeguard{false};
};
constexpr auto fields(Tag<ModelSelectionOptions>) {
  using O = ModelSelectionOptions;
  return std::tuple{
      field("vertices", &O::vertices, "the corners of the set of plants: models, or tables of parameters")
          .shown_as("LIST"),
      field("select", &O::select, "choose the blend of the vertices at each sample; false keeps the loop's model"),
      field("terminal", &O::terminal, "the terminal set and its feedback"),
      field("safeguard", &O::safeguard, "fall back on the terminal feedback unless the plan is safe for all vertices")};
}
std::vector<ModelReference> model_references(const ModelSelectionOptions& options);

/// MPC-MS (Tatjewski 2010, eqs. 5 to 10): a linear MPC whose model is, at each sample, the blend of the vertex models
/// that best explains the last step.
std::unique_ptr<Controller> make_selecting_controller(const ModelSelectionOptions& options,
                                                      std::unique_ptr<Design> design, const LoopSetup& setup);

}  // namespace pf
