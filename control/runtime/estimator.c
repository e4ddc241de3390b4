#include "control/runtime/estimator.h"

#include "math/kalman.h"

/* How much less is known at the start than is forgotten in one sample. */
#define PF_INITIAL_VARIANCE 100

void pf_estimator_layout(pf_estimator* estimator, const pf_design* design, pf_model model, pf_arena* arena) {
  const int nx = design->states;
  const int width = design->inputs + design->disturbances;
  const pf_bias_kind bias = design->estimator.bias;
  estimator->design = design;
  estimator->model = model;
  estimator->started = 0;
  estimator->size = nx + (bias == PF_BIAS_NONE ? 0 : bias == PF_BIAS_INPUT ? design->inputs : design->outputs);
  estimator->state = pf_reals(arena, nx, 1);
  estimator->bias = pf_reals(arena, estimator->size - nx, 1);
  estimator->blind = pf_integers(arena, design->outputs);
  estimator->next = pf_reals(arena, nx, 1);
  estimator->biased_input = pf_reals(arena, width, 1);
  estimator->output = pf_reals(arena, design->outputs, 1);
  estimator->a = pf_reals(arena, nx, nx);
  estimator->b = pf_reals(arena, nx, width);
  estimator->c = pf_reals(arena, design->outputs, nx);
  const int filtered = design->estimator.kind == PF_KALMAN ? estimator->size : 0;
  estimator->covariance = pf_reals(arena, filtered, filtered);
  estimator->transition = pf_reals(arena, filtered, filtered);
  estimator->gradient = pf_reals(arena, filtered, 1);
  estimator->correction = pf_reals(arena, filtered, 1);
  estimator->work = pf_reals(arena, filtered, filtered);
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

int pf_estimator_step(pf_estimator* estimator, const double* x, const double* u, double* next, int differentiate) {
  const pf_design* design = estimator->design;
  const pf_linear_model* linear = &design->linear;
  const int nx = design->states;
  const int width = design->inputs + design->disturbances;
  if (design->estimator.bias == PF_BIAS_INPUT) {
    pf_copy(width, u, estimator->biased_input);
    pf_add(design->inputs, 1, estimator->bias, estimator->biased_input);
    u = estimator->biased_input;
  }
  if (linear->a) {
    pf_affine_map(design, nx, linear->a, linear->b, linear->f, x, u, next);
    if (differentiate) pf_copy(nx * nx, linear->a, estimator->a);
    if (differentiate) pf_copy(nx * width, linear->b, estimator->b);
  } else if (!estimator->model.step(estimator->model.context, x, u, next, differentiate ? estimator->a : NULL,
                                    differentiate ? estimator->b : NULL)) {
    return 0;
  }
  if (design->estimator.bias == PF_BIAS_STATE) {
    for (int i = 0; i < design->outputs; ++i) next[design->estimator.output_states[i]] += estimator->bias[i];
  }
  return pf_all_finite(nx, next);
}

void pf_estimator_output(pf_estimator* estimator, const double* x, const double* u, double* y, int differentiate) {
  const pf_design* design = estimator->design;
  const pf_linear_model* linear = &design->linear;
  const int* places = design->estimator.output_states;
  const int nx = design->states;
  if (places) {
    if (differentiate) pf_fill(design->outputs * nx, 0, estimator->c);
    for (int i = 0; i < design->outputs; ++i) {
      y[i] = x[places[i]];
      if (differentiate) estimator->c[i * nx + places[i]] = 1;
    }
  } else if (linear->a) {
    pf_affine_map(design, design->outputs, linear->c, linear->d, linear->g, x, u, y);
    if (differentiate) pf_copy(design->outputs * nx, linear->c, estimator->c);
  } else {
    estimator->model.output(estimator->model.context, x, u, y, differentiate ? estimator->c : NULL);
  }
  if (design->estimator.bias == PF_BIAS_OUTPUT) pf_add(design->outputs, 1, estimator->bias, y);
}

static int pf_estimator_advance(pf_estimator* estimator, const double* u, int differentiate) {
  if (!pf_estimator_step(estimator, estimator->state, u, estimator->next, differentiate)) return 0;
  pf_copy(estimator->design->states, estimator->next, estimator->state);
  return 1;
}

static void pf_estimator_overwrite(pf_estimator* estimator, const double* y) {
  for (int i = 0; i < estimator->design->outputs; ++i) {
    if (pf_finite(y[i])) estimator->state[estimator->design->estimator.output_states[i]] = y[i];
  }
}

/* Adds a share of each output's error to its bias. */
static void pf_estimator_learn_bias(pf_estimator* estimator, const double* u, const double* y, double gain) {
  pf_estimator_output(estimator, estimator->state, u, estimator->output, 0);
  for (int i = 0; i < estimator->design->outputs; ++i) {
    if (pf_finite(y[i]) && estimator->blind[i] == 0) estimator->bias[i] += gain * (y[i] - estimator->output[i]);
  }
}

/* Assumes that the plant has been at rest, so that a controller at its set point makes no first move. */
static int pf_estimator_start(pf_estimator* estimator, const double* u, const double* y) {
  const pf_design* design = estimator->design;
  const pf_estimator_design* settings = &design->estimator;
  pf_copy(design->states, settings->initial_state, estimator->state);
  pf_fill(estimator->size - design->states, 0, estimator->bias);
  for (int i = 0; i < design->outputs; ++i) estimator->blind[i] = 0;
  if (settings->output_states && settings->kind != PF_OPEN_LOOP && settings->bias != PF_BIAS_OUTPUT) {
    pf_estimator_overwrite(estimator, y);
    for (int k = 0; settings->window > 0 && k <= settings->window; ++k) {
      if (!pf_estimator_advance(estimator, u, 0)) return 0;
      if (k == settings->window && settings->bias == PF_BIAS_STATE) pf_estimator_learn_bias(estimator, u, y, 1);
      pf_estimator_overwrite(estimator, y);
    }
  } else {
    int moved = 0;
    for (int i = 0; i < design->inputs; ++i) moved |= u[i] != design->initial_inputs[i];
    for (int k = 0; moved && k < settings->rest_steps; ++k) {
      if (!pf_estimator_advance(estimator, u, 0)) return 0;
    }
    if (settings->bias == PF_BIAS_OUTPUT) pf_estimator_learn_bias(estimator, u, y, 1);
  }
  if (settings->kind == PF_KALMAN) {
    const int n = estimator->size;
    pf_fill(n * n, 0, estimator->covariance);
    for (int i = 0; i < n; ++i) estimator->covariance[i * n + i] = PF_INITIAL_VARIANCE * settings->process_variance[i];
  }
  return 1;
}

/* The extended Kalman filter on the states and the biases together (Pannocchia and Rawlings 2003). */
static void pf_estimator_filter(pf_estimator* estimator, const double* u, const double* y) {
  const pf_design* design = estimator->design;
  const pf_estimator_design* settings = &design->estimator;
  const int nx = design->states;
  const int n = estimator->size;
  double* transition = estimator->transition;
  pf_fill(n * n, 0, transition);
  for (int i = 0; i < nx; ++i) {
    pf_copy(nx, estimator->a + i * nx, transition + i * n);
    if (settings->bias != PF_BIAS_INPUT) continue;
    pf_copy(design->inputs, estimator->b + i * (design->inputs + design->disturbances), transition + i * n + nx);
  }
  for (int i = nx; i < n; ++i) {
    transition[i * n + i] = 1;
    if (settings->bias == PF_BIAS_STATE) transition[settings->output_states[i - nx] * n + i] = 1;
  }
  pf_kalman_predict(n, transition, settings->process_variance, estimator->covariance, estimator->work);

  pf_estimator_output(estimator, estimator->state, u, estimator->output, 1);
  pf_fill(n, 0, estimator->correction);
  for (int i = 0; i < design->outputs; ++i) {
    if (!pf_finite(y[i])) continue;
    pf_fill(n, 0, estimator->gradient);
    pf_copy(nx, estimator->c + i * nx, estimator->gradient);
    if (settings->bias == PF_BIAS_OUTPUT) estimator->gradient[nx + i] = 1;
    pf_kalman_update(n, estimator->gradient, y[i] - estimator->output[i], settings->measurement_variance[i],
                     estimator->correction, estimator->covariance, estimator->work);
  }
  pf_add(n, 1, estimator->correction, estimator->state);
}

static int pf_estimator_follow(pf_estimator* estimator, const double* held, const double* now, const double* y) {
  const pf_estimator_design* settings = &estimator->design->estimator;
  if (!pf_estimator_advance(estimator, held, settings->kind == PF_KALMAN)) return 0;
  if (settings->kind == PF_KALMAN) {
    pf_estimator_filter(estimator, now, y);
    return 1;
  }
  if (settings->bias != PF_BIAS_NONE) pf_estimator_learn_bias(estimator, now, y, settings->bias_gain);
  if (settings->kind == PF_OPEN_LOOP) return 1;
  pf_estimator_overwrite(estimator, y);
  /* The first errors after a gap have built up over many samples, and would be mistaken for one sample's. */
  for (int i = 0; i < estimator->design->outputs; ++i) {
    if (estimator->blind[i] > 0) --estimator->blind[i];
    if (!pf_finite(y[i])) estimator->blind[i] = settings->window > 0 ? settings->window : 1;
  }
  return 1;
}

int pf_estimator_update(pf_estimator* estimator, const double* held, const double* now, const double* y) {
  const int done =
      estimator->started ? pf_estimator_follow(estimator, held, now, y) : pf_estimator_start(estimator, now, y);
  estimator->started = done && pf_all_finite(estimator->size, estimator->state);
  return estimator->started;
}
