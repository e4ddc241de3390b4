#include "export/onnx_model.hpp"

#include "core/error.hpp"
#include "core/json.hpp"
#include "core/version.hpp"
#include "export/description.hpp"
#include "export/onnx_graph.hpp"

namespace pf {

OnnxModel onnx_model(const Model& model, const ExportOptions& options) {
  const Description description = describe_model(model);
  const ModelInfo& info = description.info;
  if (info.inputs.empty() && info.is_static()) {
    throw InputError("{} cannot be expressed in ONNX: it has neither inputs nor states to make a graph from",
                     info.name);
  }
  if (description.transition.solves_equations() || description.output.solves_equations()) {
    throw InputError("{} cannot be expressed in ONNX, which has no solver for [implicit]; export it as c or fmu",
                     info.name);
  }
  const auto stepping = choose_stepping(model, options, Methods::dormand_prince_only);

  onnx::ModelProto file;
  file.set_ir_version(onnx::IR_VERSION_2020_5_8);
  file.add_opset_import()->set_version(13);
  file.set_producer_name("plantfit");
  file.set_producer_version(version());
  file.set_doc_string("One sample, in physical units: output(k) and state(k+1) from state(k) and input(k).");
  for (const auto& [key, value] : metadata(info, "plantfit-onnx").entries()) {
    onnx::StringStringEntryProto& entry = *file.add_metadata_props();
    entry.set_key(key);
    entry.set_value(value.is_text() ? value.text() : to_json(value, JsonLayout::attribute));
  }
  file.mutable_graph()->set_name(options.name);

  OnnxGraph graph(*file.mutable_graph(), options.precision, info.is_static() ? "input" : "state",
                  stepping ? stepping->steps : 0);
  if (!info.inputs.empty()) graph.add_input("input", info.inputs.size());
  if (!info.is_static()) graph.add_input("state", info.states.size());
  graph.add_output("output", info.outputs.size(), graph.evaluate(description.output, "state", "input"));
  if (!info.is_static())
    graph.add_output("next_state", info.states.size(), graph.evaluate(description.transition, "state", "input"));
  return {file.SerializeAsString(), stepping};
}

}  // namespace pf
