#include "model/uncertainty.hpp"

#include <algorithm>

#include "core/field_io.hpp"
#include "core/limits.hpp"
#include "model/model_file.hpp"

namespace pf {
namespace {

Value output_value(const OutputUncertainty& output) {
  Value::List terms;
  for (std::size_t t = 0; t < output.terms.size(); ++t) {
    const auto& [shape, signal, delay, lag] = output.terms[t];
    terms.push_back(Value::table({{"shape", name_of(shape)},
                                  {"signal", signal},
                                  {"delay", delay},
                                  {"lag", lag},
                                  {"weight", output.weights[t]},
                                  {"factor", output.factor[t]}}));
  }
  return Value::table(
      {{"explained", output.explained}, {"error", output.error}, {"noise", to_value(output.noise)}, {"terms", terms}});
}

OutputUncertainty read_output(const Value& table, const ModelInfo& info) {
  OutputUncertainty output{.noise = read_noise_model(table["noise"]),
                           .error = table["error"].non_negative(),
                           .explained = table["explained"].flag()};
  const auto terms = table["terms"].list();
  for (const Value& entry : terms) {
    ErrorTerm term{.delay = entry["delay"].count(0, limits::rows), .lag = entry["lag"].non_negative()};
    field_io::read(entry["shape"], Unchecked{}, term.shape);
    term.signal =
        entry["signal"].count(0, (term.shape == TermShape::past_output ? info.outputs : info.inputs).size() - 1);
    output.weights.push_back(entry["weight"].finite());
    if (output.factor.emplace_back(entry["factor"].finite_numbers()).size() + output.terms.size() != terms.size())
      entry["factor"].fail("expected a number for this term and for each later one");
    output.terms.push_back(term);
  }
  return output;
}

std::vector<double> read_spreads(const Value& list, std::size_t count, double (Value::*read)() const) {
  std::vector<double> spreads;
  for (const Value& item : list.list()) spreads.push_back((item.*read)());
  if (spreads.size() != count) list.fail("expected one for each signal");
  return spreads;
}

}  // namespace

Value to_value(const Uncertainty& uncertainty) {
  Value::List outputs;
  std::ranges::transform(uncertainty.outputs, std::back_inserter(outputs), output_value);
  return Value::table({{"input_spreads", uncertainty.spreads.inputs},
                       {"output_spreads", uncertainty.spreads.outputs},
                       {"observer_form", uncertainty.observer_form},
                       {"outputs", outputs}});
}

Uncertainty read_uncertainty(const Value& table, const ModelInfo& info) {
  if (info.inputs.empty()) table.fail("a model without inputs has none");
  Uncertainty uncertainty{.spreads = {read_spreads(table["input_spreads"], info.inputs.size(), &Value::non_negative),
                                      read_spreads(table["output_spreads"], info.outputs.size(), &Value::positive)},
                          .observer_form = table["observer_form"].flag()};
  for (const Value& output : table["outputs"].list()) uncertainty.outputs.push_back(read_output(output, info));
  if (uncertainty.outputs.size() != info.outputs.size()) table["outputs"].fail("expected one for each output");
  return uncertainty;
}

}  // namespace pf
