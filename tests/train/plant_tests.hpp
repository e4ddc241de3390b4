#pragma once

#include <functional>

#include "core/field_io.hpp"
#include "core/toml.hpp"
#include "model/steady_state.hpp"
#include "train/families/family.hpp"

/// Simulated tests of known plants, and fits to them.
namespace pf::test {

/// `row` sets the inputs and the outputs of each row in turn. The signals are u0, u1, ... and y0, y1, ...
inline TrainingData record(std::size_t rows, std::size_t inputs, std::size_t outputs,
                           const std::function<void(std::size_t k, Span u, Span y)>& row) {
  Dataset data{.experiments = {{Series(rows, inputs), Series(rows, outputs)}}, .sample_time = 1};
  for (std::size_t j = 0; j < inputs; ++j) data.inputs.push_back({"u" + std::to_string(j)});
  for (std::size_t i = 0; i < outputs; ++i) data.outputs.push_back({"y" + std::to_string(i)});
  for (std::size_t k = 0; k < rows; ++k) row(k, data.experiments[0].inputs.row(k), data.experiments[0].outputs.row(k));
  return {.training = data, .warmup = 20, .signals = describe_signals(data)};
}

inline Fit fit(const TrainingData& data, const std::string& structure, Criterion criterion = {},
               std::size_t iterations = 200) {
  return read_structure(parse_toml(structure, "s.toml"))
      .fit({.run = Run(), .data = data, .solver = {.iterations = iterations}, .criterion = criterion});
}

/// Row-major. At the nominal inputs unless others are given.
inline std::vector<double> gains(const Model& model, std::vector<double> inputs = {}) {
  const ModelInfo& info = model.info();
  std::vector<double> y(info.outputs.size()), all(y.size() * info.inputs.size());
  if (!SteadyMap(model).solve(inputs.empty() ? nominal_values(info.inputs) : inputs, y, all))
    all.assign(all.size(), missing);
  return all;
}

}  // namespace pf::test
