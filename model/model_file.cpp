#include "model/model_file.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/field_io.hpp"
#include "core/json.hpp"
#include "core/limits.hpp"
#include "model/uncertainty.hpp"

namespace pf {

constexpr auto fields(Tag<NoiseModel>) {
  return std::tuple{field("ar", &NoiseModel::ar, finite_number, ""), field("ma", &NoiseModel::ma, finite_number, ""),
                    field("drifts", &NoiseModel::drifts),
                    field("deviation", &NoiseModel::deviation, positive_number, "")};
}

Value to_value(const NoiseModel& noise) { return to_value<NoiseModel>(noise); }

NoiseModel read_noise_model(const Value& table) {
  const auto noise = read_fields<NoiseModel>(table);
  if (std::max(noise.ar.size(), noise.ma.size()) > NoiseModel::largest_order)
    table.fail(fmt::format("past the limit of {} coefficients of each kind", NoiseModel::largest_order));
  if (!std::isfinite(NoiseFilter({.ar = noise.ar, .ma = noise.ma}).variance())) table["ar"].fail("this is not stable");
  return noise;
}

namespace {

constexpr const char* format_name = "plantfit-model";
constexpr std::size_t format_version = 2;

Value signal_list(std::span<const Signal> signals) {
  Value list = Value::List();
  for (const auto& signal : signals) {
    Value table = Value::table({{"name", signal.name},
                                {"unit", signal.unit},
                                {"offset", signal.offset},
                                {"scale", signal.scale},
                                {"nominal", signal.nominal},
                                {"min", signal.min},
                                {"max", signal.max}});
    if (signal.noise > 0) table.set("noise", signal.noise);
    list.push_back(table);
  }
  return list;
}

void append_signals(const Value& list, std::vector<Signal>& signals) {
  for (const auto& table : list.list()) {
    signals.push_back({.name = table["name"].text(),
                       .unit = table.get("unit", "").text(),
                       .offset = table["offset"].finite(),
                       .scale = table["scale"].positive(),
                       .nominal = table["nominal"].finite(),
                       .min = table.get("min", -infinity).number(),
                       .max = table.get("max", infinity).number(),
                       .noise = table.get("noise", 0).non_negative()});
    if (signals.size() > limits::columns) list.fail(fmt::format("past the limit of {} signals", limits::columns));
  }
}

}  // namespace

ModelFile parse_model_file(std::string_view json, const std::string& source) {
  const Value file = parse_json(json, source);
  if (!file.is_table() || !file.get("format", 0).is_text() || file["format"].text() != format_name) {
    throw InputError("{} is not a plantfit model file", source);
  }
  if (const std::size_t version = file["version"].count(1); version > format_version) {
    throw InputError("{} has format version {}, and this plantfit reads up to {}: use a newer plantfit", source,
                     version, format_version);
  }
  ModelInfo info{.name = file.get("name", "").text(),
                 .family = file["family"].text(),
                 .time_unit = file.get("time_unit", "").text()};
  if (const auto* sample_time = file.find("sample_time")) info.sample_time = sample_time->positive();
  append_signals(file["inputs"], info.inputs);
  append_signals(file["disturbances"], info.inputs);
  info.disturbances = file["disturbances"].list().size();
  append_signals(file["outputs"], info.outputs);
  if (info.outputs.empty()) file["outputs"].fail("a model needs at least one");

  if (const auto* noise = file.find("noise_model")) {
    for (const auto& table : (*noise)["outputs"].list()) info.errors.noise.push_back(read_noise_model(table));
    if (info.errors.noise.size() != info.outputs.size()) (*noise)["outputs"].fail("expected one for each output");
    info.errors.observer_form = noise->get("observer_form", false).flag();
  }
  if (const auto* uncertainty = file.find("uncertainty"))
    info.errors.uncertainty = std::make_shared<const Uncertainty>(read_uncertainty(*uncertainty, info));
  return {std::move(info), file["family"].origin(), file["definition"]};
}

std::string model_text(const Model& model) {
  const ModelInfo& info = model.info();
  const std::span inputs(info.inputs);
  Value file = Value::table({{"format", format_name},
                             {"version", format_version},
                             {"name", info.name},
                             {"family", info.family},
                             {"sample_time", info.sample_time.value_or(missing)},
                             {"time_unit", info.time_unit},
                             {"inputs", signal_list(inputs.first(info.manipulated()))},
                             {"disturbances", signal_list(inputs.last(info.disturbances))},
                             {"outputs", signal_list(info.outputs)},
                             {"definition", model.definition()}});
  if (!info.errors.noise.empty()) {
    Value outputs;
    for (const auto& noise : info.errors.noise) outputs.push_back(to_value(noise));
    file.set("noise_model", Value::table({{"observer_form", info.errors.observer_form}, {"outputs", outputs}}));
  }
  if (info.errors.uncertainty) file.set("uncertainty", to_value(*info.errors.uncertainty));
  return to_json(file);
}

}  // namespace pf
