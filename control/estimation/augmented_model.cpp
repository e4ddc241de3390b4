#include "control/estimation/augmented_model.hpp"

#include "model/lanes.hpp"

namespace pf {

bool AugmentedModel::foresee(int stage, ConstSpan z, ConstSpan u) {
  pf_copy(model_.size - design_.states, z.data() + design_.states, model_.bias);
  return pf_biased_foresee(&model_, stage, z.data(), u.data(), nullptr) != 0;
}

int AugmentedModel::first_free_stage() const {
  return static_cast<int>(lane_blocks(static_cast<std::size_t>(design_.mpc.horizon)) * lane_count);
}

bool AugmentedModel::step(ConstSpan z, ConstSpan u, Span next, Span derivatives, int stage) {
  const pf_estimator_design& settings = design_.estimator;
  const int nx = design_.states, n = model_.size, biases = n - nx;
  pf_copy(biases, z.data() + nx, model_.bias);
  if (pf_biased_stage(&model_, stage, z.data(), u.data(), next.data(), 1) == 0) return false;
  pf_copy(biases, model_.bias, next.data() + nx);
  pf_fill(n * n, 0, derivatives.data());
  for (int i = 0; i < nx; ++i) {
    double* row = derivatives.data() + i * n;
    pf_copy(nx, model_.a + i * nx, row);
    if (settings.bias == PF_BIAS_INPUT) pf_copy(biases, model_.b + i * inputs(), row + nx);
    if (settings.channels > 0) pf_copy(biases, settings.bias_by_state + i * biases, row + nx);
  }
  for (int i = nx; i < n; ++i) {
    derivatives[i * n + i] = 1;
    if (settings.bias == PF_BIAS_STATE) derivatives[settings.output_states[i - nx] * n + i] = 1;
  }
  return pf_all_finite(n * n, derivatives.data()) != 0;
}

bool AugmentedModel::output(ConstSpan z, ConstSpan u, Span y, Span derivatives) {
  const pf_estimator_design& settings = design_.estimator;
  const int nx = design_.states, ny = design_.outputs, n = model_.size, biases = n - nx;
  pf_copy(biases, z.data() + nx, model_.bias);
  pf_biased_output(&model_, z.data(), u.data(), y.data(), 1);
  for (int i = 0; i < ny; ++i) {
    double* row = derivatives.data() + i * n;
    pf_copy(nx, model_.c + i * nx, row);
    pf_fill(biases, 0, row + nx);
    if (settings.bias == PF_BIAS_OUTPUT) row[nx + i] = 1;
    if (settings.channels > 0) pf_copy(biases, settings.bias_by_output + i * biases, row + nx);
  }
  return pf_all_finite(ny, y.data()) != 0 && pf_all_finite(ny * n, derivatives.data()) != 0;
}

}  // namespace pf
