#include "export/fmu.hpp"

#include <fmt/core.h>

#include <pugixml.hpp>
#include <set>

#include "core/unicode.hpp"
#include "core/version.hpp"
#include "data/time/duration.hpp"
#include "export/bundle.hpp"
#include "export/c_model.hpp"
#include "export/c_text.hpp"
#include "export/compiler.hpp"
#include "export/description.hpp"

namespace pf {
namespace {

using Node = pugi::xml_node;

/// Without the characters that XML, or a name in FMI, may not hold.
std::string printable(const std::string& text) {
  std::string kept = replaced(replaced(text, "\xEF\xBF\xBE", " "), "\xEF\xBF\xBF", " ");
  for (char& c : kept) c = static_cast<unsigned char>(c) < ' ' ? ' ' : c;
  return kept;
}

Node add(Node parent, const char* name, std::initializer_list<std::pair<const char*, std::string>> attributes = {}) {
  Node node = parent.append_child(name);
  for (const auto& [key, value] : attributes) node.append_attribute(key) = printable(value).c_str();
  return node;
}

/// Value references count the variables in the order in which they are added, as templates/fmu.c.in expects.
class Variables {
 public:
  explicit Variables(Node list) : list_(list) {}

  void add_real(std::string name, const Signal& signal, const char* causality, const char* initial, bool start) {
    for (name = name.empty() ? "_" : printable(name); !names_.insert(name).second;) name += '_';
    Node variable = add(list_, "ScalarVariable",
                        {{"name", name},
                         {"valueReference", std::to_string(count() - 1)},
                         {"causality", causality},
                         {"variability", "continuous"}});
    if (initial != nullptr) variable.append_attribute("initial") = initial;
    Node real = add(variable, "Real");
    if (start) real.append_attribute("start") = fmt::format("{}", signal.nominal).c_str();
    if (signal.unit.empty()) return;
    real.append_attribute("unit") = units_.insert(printable(signal.unit)).first->c_str();
  }

  [[nodiscard]] std::size_t count() const { return names_.size(); }
  [[nodiscard]] const std::set<std::string>& units() const { return units_; }

 private:
  Node list_;
  std::set<std::string> names_, units_;
};

void add_variables(Node root, const Description& description, const std::string& time_unit) {
  const ModelInfo& info = description.info;
  Variables variables(add(root, "ModelVariables"));
  for (const Signal& input : info.inputs) variables.add_real(input.name, input, "input", nullptr, true);
  for (const Signal& output : info.outputs) variables.add_real(output.name, output, "output", "calculated", false);
  for (const Signal& state : info.states) variables.add_real("state." + state.name, state, "local", "exact", true);
  variables.add_real("time", {.unit = time_unit}, "independent", nullptr, false);
  if (!variables.units().empty()) {
    const Node units = root.insert_child_after("UnitDefinitions", root.child("CoSimulation"));
    for (const auto& unit : variables.units()) add(units, "Unit", {{"name", unit}});
  }

  // An unknown that lists no dependencies has them all; an empty list tells the importer that there is no loop.
  const Node structure = add(root, "ModelStructure");
  const Node outputs = add(structure, "Outputs");
  const Node initial = add(structure, "InitialUnknowns");
  for (std::size_t i = 0; i < info.outputs.size(); ++i) {
    const std::string index = std::to_string(info.inputs.size() + i + 1);
    Node unknown = add(outputs, "Unknown", {{"index", index}});
    if (!description.output.reads_inputs()) unknown.append_attribute("dependencies") = "";
    add(initial, "Unknown", {{"index", index}});
  }
}

std::string model_description(const Description& description, const Fmu& fmu, const std::string& identifier,
                              const std::string& guid) {
  const ModelInfo& info = description.info;
  pugi::xml_document document;
  Node declaration = document.append_child(pugi::node_declaration);
  declaration.append_attribute("version") = "1.0";
  declaration.append_attribute("encoding") = "UTF-8";
  const Node root = add(document, "fmiModelDescription",
                        {{"fmiVersion", "2.0"},
                         {"modelName", info.name.empty() ? identifier : info.name},
                         {"guid", guid},
                         {"description", info.family + " model of " + join(names_of(info.outputs))},
                         {"generationTool", fmt::format("plantfit {}", version())},
                         {"variableNamingConvention", "flat"}});
  const Node simulation = add(root, "CoSimulation",
                              {{"modelIdentifier", identifier},
                               {"canHandleVariableCommunicationStepSize", "true"},
                               {"canGetAndSetFMUstate", "true"},
                               {"canSerializeFMUstate", "true"}});
  add(add(simulation, "SourceFiles"), "File", {{"name", identifier + ".c"}});
  add(add(root, "LogCategories"), "Category", {{"name", "logStatusError"}});
  if (fmu.step) {
    add(root, "DefaultExperiment",
        {{"startTime", "0"},
         {"stopTime", fmt::format("{}", 100 * *fmu.step)},
         {"stepSize", fmt::format("{}", *fmu.step)}});
  }
  add_variables(root, description, fmu.time_unit);

  struct Writer final : pugi::xml_writer {
    std::string text;
    void write(const void* data, std::size_t size) override { text.append(static_cast<const char*>(data), size); }
  } writer;
  document.save(writer, "  ");
  return writer.text;
}

}  // namespace

Fmu make_fmu(const Model& model, const FmuOptions& options) {
  const Description description = describe_model(model);
  const ModelInfo& info = description.info;
  const std::string& identifier = options.code.name;
  ExportOptions inner = options.code;
  inner.name += "_core";
  const CModel code = c_model(model, inner);

  Fmu fmu{.stepping = code.stepping, .time_unit = seconds_in(info.time_unit) ? options.time_unit : info.time_unit};
  if (!info.is_static()) fmu.step = convert_time(info.sample_time.value_or(1), info.time_unit, fmu.time_unit);
  const std::string step = c_number(fmu.step.value_or(0));
  const std::string guid = "{plantfit-" + checksum(code.header + code.source + step) + "}";
  Bundle files{
      {"modelDescription.xml", model_description(description, fmu, identifier, guid)},
      {"sources/" + inner.name + ".h", code.header},
      {"sources/" + inner.name + ".c", code.source},
      {"sources/" + identifier + "_fmi2.h", from_template("fmi2.h", {})},
      {"sources/" + identifier + ".c", from_template("fmu.c", {{"identifier", identifier},
                                                               {"name", inner.name},
                                                               {"NAME", ascii_upper(inner.name)},
                                                               {"guid", c_string(guid)},
                                                               {"step", step},
                                                               {"inputs", c_numbers(nominal_values(info.inputs))}})}};
  if (options.binary) {
    const std::string library = compile_library(files, "sources/" + identifier + ".c");
    files[fmt::format("binaries/linux{}/{}.so", 8 * sizeof(void*), identifier)] = library;
  }
  fmu.bytes = zipped(files);
  return fmu;
}

}  // namespace pf
