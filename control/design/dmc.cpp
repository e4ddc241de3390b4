#include "control/design/dmc.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "control/design/mpc.hpp"
#include "control/design/noise_tuning.hpp"

namespace pf {
namespace {

/// A short list goes on with its last value, and an absent one is zero.
std::vector<Series> given_step_responses(const Design& design, const Located<StepResponses>& table) {
  std::size_t length = 1;
  for (const auto& output : *table) {
    for (const auto& input : output.value) length = std::max(length, input.value.size());
  }
  if (length > limits::lag) table.fail(fmt::format("{} coefficients are past the limit of {}", length, limits::lag));
  std::vector<Series> responses(design.input_places.size(), Series(length, design.outputs()));
  for (const auto& output : *table) {
    const std::size_t i = position_of(output, names_of(design.info().outputs), "an output of the controller's model");
    for (const auto& input : output.value) {
      Series& response =
          responses[position_of(input, names_of(design.info().inputs), "an input of the controller's model")];
      const auto& values = input.value;
      for (std::size_t k = 0; k < length && !values.empty(); ++k)
        response(k, i) = values[std::min(k, values.size() - 1)];
    }
  }
  return responses;
}

std::vector<Series> modelled_step_responses(const DmcOptions& options, const Design& design, const LoopSetup& setup,
                                            const LinearModel& linear) {
  if (!linear.stable()) {
    setup.controller().name.fail(
        "DMC needs step responses that settle, and this model is unstable or integrating at its "
        "operating point; use mpc-linear");
  }
  const std::size_t count = design.input_places.size();
  std::size_t length = 1;
  if (const auto given = *options.step_samples) {
    length = *given;
  } else {
    for (std::size_t j = 0; j < count; ++j)
      length = std::max(length, settling_samples(linear.step_response(j, limits::lag)));
  }
  const auto sizes = per_variable(*options.step_size, names_of(design.info().inputs));
  std::vector<Series> responses;
  for (std::size_t j = 0; j < count; ++j) {
    responses.push_back(sizes[j] == 0 ? linear.step_response(j, length)
                                      : step_test(*design.model, design.point, j, sizes[j], length));
  }
  return responses;
}

}  // namespace

std::unique_ptr<Controller> make_dmc(const DmcOptions& options, std::unique_ptr<Design> design,
                                     const LoopSetup& setup) {
  const LinearModel linear = linearize(*design->model, design->point);
  const auto responses = options.step_responses ? given_step_responses(*design, options.step_responses)
                                                : modelled_step_responses(options, *design, setup, linear);
  const auto tuning = design_mpc(*design, setup, {PF_DMC});
  std::vector<double> cells;
  for (const auto& response : responses) cells.insert(cells.end(), response.cells().begin(), response.cells().end());
  design->runtime.mpc.step_samples = static_cast<int>(responses.front().rows());
  design->runtime.mpc.step_responses = design->keep(std::move(cells));
  design->summary.step_samples = responses.front().rows();

  std::vector<double> outputs(design->outputs());
  design->model->evaluator()->output(design->point.state, design->point.inputs, outputs);
  design->runtime.estimator = {.kind = PF_OPEN_LOOP, .bias = PF_BIAS_OUTPUT, .initial_state = design->keep(outputs)};
  design_bias_gain(*design,
                   tuning && !options.bias_filter.gain ? BiasFilterOptions{tuning->bias_gain} : options.bias_filter,
                   linear);
  design->summary.bias_gain = design->runtime.estimator.bias_gain;
  return std::make_unique<Controller>(std::move(design));
}

}  // namespace pf
