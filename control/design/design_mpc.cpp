#include <fmt/core.h>

#include <algorithm>

#include "control/design/design.hpp"
#include "core/limits.hpp"

namespace pf {
namespace {

void design_horizons(Design& design, const LoopSetup& setup) {
  const Value& settings = setup.settings;
  pf_mpc_design& mpc = design.runtime.mpc;
  const std::size_t horizon = settings.get("horizon", 20).count(1, limits::horizon);
  const std::size_t moves =
      settings.get("moves", design.controller == "mpc-ms" ? horizon : std::min<std::size_t>(3, horizon)).count(1);
  if (moves > horizon) setup.fail("moves", fmt::format("{} moves do not fit in a horizon of {}", moves, horizon));
  const std::size_t unknowns = moves * design.inputs();
  const std::size_t predictions = horizon * design.outputs();
  if (unknowns > limits::mpc_moves || predictions > limits::mpc_predictions) {
    setup.fail("horizon", fmt::format("{} moves of all inputs and {} predicted values are past the limits of {} and {}",
                                      unknowns, predictions, limits::mpc_moves, limits::mpc_predictions));
  }
  mpc.horizon = static_cast<int>(horizon);
  mpc.moves = static_cast<int>(moves);
  if (design.controller == "mpc-npl")
    mpc.linearize_every = static_cast<int>(settings.get("linearize_every", 1).count(0, limits::rows));
  if (design.controller == "mpc-ms") mpc.linearize_every = 1;
  mpc.iterations =
      static_cast<int>(settings.get("iterations", design.runtime.law == PF_MPC_NO ? 50 : 1).count(1, 1000));
  mpc.unconstrained = settings.get("unconstrained", false).flag();
  if (mpc.unconstrained != 0 && (design.runtime.law > PF_MPC_NPL || design.controller == "mpc-ms")) {
    setup.fail("unconstrained", "only dmc, mpc-linear and mpc-npl have an unconstrained law");
  }
}

void design_weights(Design& design, const LoopSetup& setup, const std::vector<bool>& has_setpoint) {
  const Value& settings = setup.settings;
  pf_mpc_design& mpc = design.runtime.mpc;
  const std::size_t ny = design.outputs();
  const std::size_t nu = design.inputs();
  const Names outputs = names_of(design.info().outputs);
  auto output_weight = per_variable(settings.find("output_weight"), outputs, std::vector<double>(ny, 1));
  auto limit_weight = per_variable(settings.find("limit_weight"), outputs, std::vector<double>(ny, 1000));
  const Value limits = settings.get("limits", {});
  std::vector<double> output_scale, input_scale, input_weight;
  for (std::size_t i = 0; i < ny; ++i) {
    if (!has_setpoint[i]) output_weight[i] = 0;
    if (!limits.has(outputs[i])) limit_weight[i] = 0;
    output_scale.push_back(std::abs(design.info().outputs[i].scale));
  }
  // With spare inputs, the outputs' set points alone would not lead to a layer's optimum.
  const double pull = settings.has("layer") && nu > ny ? 0.01 : 0;
  for (std::size_t j = 0; j < nu; ++j) {
    input_scale.push_back(std::abs(design.info().inputs[j].scale));
    input_weight.push_back(has_setpoint[ny + j] ? 1 : pull);
  }
  mpc.output_scale = design.keep(output_scale);
  mpc.input_scale = design.keep(input_scale);
  mpc.output_weight = design.keep(output_weight);
  mpc.limit_weight = design.keep(limit_weight);
  mpc.input_weight = design.keep(per_variable(settings.find("input_weight"), design.input_names(), input_weight));
  mpc.move_weight =
      design.keep(per_variable(settings.find("move_weight"), design.input_names(), std::vector<double>(nu, 0.1)));
}

/// `{ OUTPUT = { INPUT = [s1, s2, ...] } }`. A short list goes on with its last value, and an absent one is zero.
std::vector<Series> given_step_responses(const Design& design, const Value& table) {
  std::size_t length = 1;
  for (const auto& output : table.entries()) {
    for (const auto& input : output.value.entries()) length = std::max(length, input.value.list().size());
  }
  if (length > limits::lag) table.fail(fmt::format("{} coefficients are past the limit of {}", length, limits::lag));
  std::vector<Series> responses(design.input_places.size(), Series(length, design.outputs()));
  for (const auto& output : table.entries()) {
    const std::size_t i = position_of(output, names_of(design.info().outputs), "an output of the controller's model");
    for (const auto& input : output.value.entries()) {
      Series& response =
          responses[position_of(input, names_of(design.info().inputs), "an input of the controller's model")];
      const auto values = input.value.finite_numbers();
      for (std::size_t k = 0; k < length && !values.empty(); ++k)
        response(k, i) = values[std::min(k, values.size() - 1)];
    }
  }
  return responses;
}

std::vector<Series> modelled_step_responses(const Design& design, const LoopSetup& setup, const LinearModel& linear) {
  if (!linear.stable()) {
    setup.fail("controller",
               "DMC needs step responses that settle, and this model is unstable or integrating at its "
               "operating point; use mpc-linear");
  }
  const std::size_t count = design.input_places.size();
  std::size_t length = 1;
  if (const Value* given = setup.settings.find("step_samples")) {
    length = given->count(1, limits::lag);
  } else {
    for (std::size_t j = 0; j < count; ++j)
      length = std::max(length, settling_samples(linear.step_response(j, limits::lag)));
  }
  const auto sizes = per_variable(setup.settings.find("step_size"), names_of(design.info().inputs),
                                  std::vector<double>(count), &Value::finite);
  std::vector<Series> responses;
  for (std::size_t j = 0; j < count; ++j) {
    responses.push_back(sizes[j] == 0 ? linear.step_response(j, length)
                                      : step_test(*design.model, design.point, j, sizes[j], length));
  }
  return responses;
}

void design_dmc(Design& design, const LoopSetup& setup, const LinearModel& linear) {
  const Value* given = setup.settings.find("step_responses");
  const auto responses =
      given != nullptr ? given_step_responses(design, *given) : modelled_step_responses(design, setup, linear);
  std::vector<double> cells;
  for (const auto& response : responses) cells.insert(cells.end(), response.cells().begin(), response.cells().end());
  design.runtime.mpc.step_samples = static_cast<int>(responses.front().rows());
  design.runtime.mpc.step_responses = design.keep(std::move(cells));
  design.details.set("step_samples", responses.front().rows());
}

}  // namespace

Flags mpc_flags() {
  return {{"horizon", "N", "samples that are predicted"},
          {"moves", "N", "moves that are planned"},
          {"output_weight", "WEIGHT", "on squared errors"},
          {"move_weight", "WEIGHT", "on squared moves"},
          {"input_weight", "WEIGHT", "on the squared distance of an input from its target"},
          {"limit_weight", "WEIGHT", "on squared violations of output limits"},
          {"linearize_every", "N", "samples between the linearisations of MPC-NPL"},
          {"iterations", "N", "linearisations in one sample of MPC-NPLT or MPC-NO"},
          {"unconstrained", "", "the explicit law, projected on the input limits"},
          {"step_samples", "N", "the length of DMC's step responses"},
          {"step_size", "SIZE", "take DMC's step responses from steps of this size"},
          {"step_responses", "TABLE", "DMC's step responses, as measured"}};
}

void design_mpc(Design& design, const LoopSetup& setup, const std::vector<bool>& has_setpoint) {
  design_horizons(design, setup);
  design_weights(design, setup, has_setpoint);
  const LinearModel linear = linearize(*design.model, design.point);
  if (design.runtime.law == PF_DMC) {
    design_dmc(design, setup, linear);
  } else {
    design.runtime.states = static_cast<int>(design.info().states.size());
  }
  if (design.controller == "mpc-linear" || design.controller == "mpc-ms") {
    const auto keep = [&](const Series& part) {
      return design.keep(std::vector<double>(part.cells().begin(), part.cells().end()));
    };
    design.runtime.linear = {keep(linear.a), keep(linear.b), keep(linear.f),
                             keep(linear.c), keep(linear.d), keep(linear.g)};
  }
  design_estimator(design, setup, linear);
}

}  // namespace pf
