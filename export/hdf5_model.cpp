#include "export/hdf5_model.hpp"

#include <fmt/core.h>

#include <numeric>

#include "core/json.hpp"
#include "data/formats/hdf5.hpp"
#include "export/description.hpp"
#include "model/equations/equation_model.hpp"

namespace pf {
namespace {

void add_vector(hid_t parent, const std::string& name, const std::vector<double>& values) {
  hdf5::add_dataset(parent, name, values, {values.size()});
}

void add_positions(hid_t parent, const char* name, const std::vector<Slot>& slots) {
  add_vector(parent, name, std::vector<double>(slots.begin(), slots.end()));
}

void add_layer(hid_t group, const Layer& layer) {
  const auto* formula = std::get_if<Formula>(&layer.operation);
  hdf5::set_attribute(group, "name", layer.name);
  hdf5::set_attribute(group, "kind", formula != nullptr ? formula->kind : "dense");
  add_positions(group, "sources", layer.sources);
  if (formula != nullptr) {
    for (const auto& [name, shape, values] : formula->arrays)
      hdf5::add_dataset(group, name, values, {shape.begin(), shape.end()});
    return;
  }
  const Dense& dense = std::get<Dense>(layer.operation);
  std::vector<double> bias = dense.bias;
  for (std::size_t i = 0; i < bias.size(); ++i) {
    bias[i] -=
        std::inner_product(dense.centre.begin(), dense.centre.end(), &dense.weights[i * dense.centre.size()], 0.0);
  }
  hdf5::add_dataset(group, "weights", dense.weights, {bias.size(), dense.centre.size()});
  add_vector(group, "bias", bias);
}

hdf5::Handle add_function(hid_t parent, const std::string& name, const Function& function) {
  hdf5::Handle group = hdf5::add_group(parent, name);
  hdf5::set_attribute(group, "layers", static_cast<double>(function.layers.size()));
  for (std::size_t l = 0; l < function.layers.size(); ++l) {
    add_layer(hdf5::add_group(group, fmt::format("layer{}", l + 1)), function.layers[l]);
  }
  add_positions(group, "results", function.results);
  return group;
}

void add_equations(hid_t root, const EquationModel& model) {
  hdf5::set_attribute(root, "equations", to_json(model.definition(), JsonLayout::attribute));
  const hdf5::Handle parameters = hdf5::add_group(root, "parameters");
  auto value = model.coefficients().begin();
  for (const Parameter& parameter : model.equations().parameters) {
    const auto dataset = hdf5::add_dataset(parameters, hdf5::link_name(parameters, parameter.name), {&*value++, 1}, {});
    hdf5::set_attribute(dataset, "name", parameter.name);
    hdf5::set_attribute(dataset, "unit", parameter.unit);
  }
  const hdf5::Handle networks = hdf5::add_group(root, "networks");
  for (const auto& [name, inputs, function] : describe_networks(model)) {
    const auto group = add_function(networks, hdf5::link_name(networks, name), function);
    hdf5::set_attribute(group, "name", name);
    hdf5::set_attribute(group, "inputs", to_json(inputs, JsonLayout::attribute));
  }
}

}  // namespace

void write_hdf5_model(const Path& path, const Model& model) {
  const Description description = describe_model(model);
  hdf5::write(path, [&](hid_t root) {
    for (const auto& [key, value] : metadata(description.info, "plantfit-weights").entries()) {
      if (key == "initial_state") {
        add_vector(root, key, value.numbers());
      } else if (value.is_number()) {
        hdf5::set_attribute(root, key.c_str(), value.number());
      } else {
        hdf5::set_attribute(root, key.c_str(), value.is_text() ? value.text() : to_json(value, JsonLayout::attribute));
      }
    }
    if (const EquationModel* plant = as_equations(model)) return add_equations(root, *plant);
    add_function(root, "output", description.output);
    if (!description.info.is_static()) add_function(root, "transition", description.transition);
  });
}

}  // namespace pf
