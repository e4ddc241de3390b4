#include "control/runtime/biased_model.h"

void pf_biased_layout(pf_biased_model* model, const pf_design* design, pf_model callbacks, pf_arena* arena) {
  const int nx = design->states;
  const int width = design->inputs + design->disturbances;
  const pf_bias_kind bias = design->estimator.bias;
  model->design = design;
  model->callbacks = callbacks;
  model->estimated = 0;
  model->has_copies = 0;
  model->size = nx + (bias == PF_BIAS_NONE       ? 0
                      : bias == PF_BIAS_INPUT    ? design->inputs
                      : bias == PF_BIAS_CHANNELS ? design->estimator.channels
                                                 : design->outputs);
  model->state = pf_reals(arena, nx, 1);
  model->bias = pf_reals(arena, model->size - nx, 1);
  model->biased_input = pf_reals(arena, width, 1);
  model->a = pf_reals(arena, nx, nx);
  model->b = pf_reals(arena, nx, width);
  model->c = pf_reals(arena, design->outputs, nx);
}

/* result = by_state x + by_input u + constant */
static void pf_affine_map(const pf_design* design, int rows, const double* by_state, const double* by_input,
                          const double* constant, const double* x, const double* u, double* result) {
  const int nx = design->states;
  const int width = design->inputs + design->disturbances;
  for (int i = 0; i < rows; ++i) {
    result[i] = pf_dot(nx, by_state + i * nx, x) + pf_dot(width, by_input + i * width, u) + constant[i];
  }
}

/* The same for the states of a model with dead time, whose a is mostly zeros. */
static void pf_sparse_step(const pf_design* design, const double* x, const double* u, double* next) {
  const pf_linear_model* linear = &design->linear;
  const int nx = design->states;
  const int width = design->inputs + design->disturbances;
  for (int i = 0; i < nx; ++i) {
    double sum = linear->f[i];
    for (int j = 0; j < width; ++j) sum += linear->b[i * width + j] * u[j];
    for (int entry = linear->a_starts[i]; entry < linear->a_starts[i + 1]; ++entry)
      sum += linear->a[i * nx + linear->a_columns[entry]] * x[linear->a_columns[entry]];
    next[i] = sum;
  }
}

static void pf_add_channels(const pf_biased_model* model, int rows, const double* by_bias, double* result) {
  const int channels = PF_DESIGN(model)->estimator.channels;
  for (int i = 0; channels > 0 && i < rows; ++i) result[i] += pf_dot(channels, by_bias + i * channels, model->bias);
}

static void pf_write_copies(pf_biased_model* model) {
  const pf_design* design = PF_DESIGN(model);
  const int nx = design->states;
  const int width = design->inputs + design->disturbances;
  for (int i = 0; i < nx; ++i) {
    if (design->copied_from[i] < 0) continue;
    pf_fill(nx, 0, model->a + i * nx);
    pf_fill(width, 0, model->b + i * width);
    model->a[i * nx + design->copied_from[i]] = 1;
  }
  model->has_copies = 1;
}

static inline const double* pf_bias_inputs(pf_biased_model* model, const double* u) {
  const pf_design* design = PF_DESIGN(model);
  if (design->estimator.bias != PF_BIAS_INPUT) return u;
  pf_copy(design->inputs + design->disturbances, u, model->biased_input);
  pf_add(design->inputs, 1, model->bias, model->biased_input);
  return model->biased_input;
}

/* 0 unless the states are then finite. */
static inline int pf_bias_states(const pf_biased_model* model, double* next) {
  const pf_design* design = PF_DESIGN(model);
  if (design->estimator.bias == PF_BIAS_STATE) {
    for (int i = 0; i < design->outputs; ++i) next[design->estimator.output_states[i]] += model->bias[i];
  }
  pf_add_channels(model, design->states, design->estimator.bias_by_state, next);
  return pf_all_finite(design->states, next);
}

int pf_biased_foresee(pf_biased_model* model, int stage, const double* x, const double* u, double* next) {
  const pf_staged_model* staged = PF_CALLBACKS(model)->staged;
  return staged && !PF_DESIGN(model)->linear.a &&
         staged->foresee(model->callbacks.context, stage, x, pf_bias_inputs(model, u), next) &&
         (!next || pf_bias_states(model, next));
}

int pf_biased_sweep(pf_biased_model* model, int round) {
  return PF_CALLBACKS(model)->staged && PF_CALLBACKS(model)->staged->sweep(model->callbacks.context, round);
}

int pf_biased_stage(pf_biased_model* model, int stage, const double* x, const double* u, double* next,
                    int differentiate) {
  const pf_design* design = PF_DESIGN(model);
  const pf_linear_model* linear = &design->linear;
  const int nx = design->states;
  const int width = design->inputs + design->disturbances;
  u = pf_bias_inputs(model, u);
  if (differentiate && design->copied_from && !model->has_copies) pf_write_copies(model);
  if (linear->a) {
    if (linear->a_starts) {
      pf_sparse_step(design, x, u, next);
    } else {
      pf_affine_map(design, nx, linear->a, linear->b, linear->f, x, u, next);
    }
    if (differentiate) pf_copy(nx * nx, linear->a, model->a);
    if (differentiate) pf_copy(nx * width, linear->b, model->b);
  } else if (PF_CALLBACKS(model)->staged && stage != PF_UNFORESEEN) {
    if (!PF_CALLBACKS(model)->staged->step(model->callbacks.context, stage, x, u, next, model->a, model->b)) return 0;
  } else if (!PF_CALLBACKS(model)->step(model->callbacks.context, x, u, next, differentiate ? model->a : NULL,
                                        differentiate ? model->b : NULL)) {
    return 0;
  }
  return pf_bias_states(model, next);
}

int pf_biased_step(pf_biased_model* model, const double* x, const double* u, double* next, int differentiate) {
  return pf_biased_stage(model, PF_UNFORESEEN, x, u, next, differentiate);
}

void pf_biased_output(pf_biased_model* model, const double* x, const double* u, double* y, int differentiate) {
  const pf_design* design = PF_DESIGN(model);
  const pf_linear_model* linear = &design->linear;
  const int* places = design->estimator.output_states;
  const int nx = design->states;
  if (places) {
    if (differentiate) pf_fill(design->outputs * nx, 0, model->c);
    for (int i = 0; i < design->outputs; ++i) {
      y[i] = x[places[i]];
      if (differentiate) model->c[i * nx + places[i]] = 1;
    }
  } else if (linear->a) {
    pf_affine_map(design, design->outputs, linear->c, linear->d, linear->g, x, u, y);
    if (differentiate) pf_copy(design->outputs * nx, linear->c, model->c);
  } else {
    PF_CALLBACKS(model)->output(model->callbacks.context, x, u, y, differentiate ? model->c : NULL);
  }
  if (design->estimator.bias == PF_BIAS_OUTPUT) pf_add(design->outputs, 1, model->bias, y);
  pf_add_channels(model, design->outputs, design->estimator.bias_by_output, y);
}
