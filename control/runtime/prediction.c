#include "control/runtime/prediction.h"

void pf_prediction_layout(pf_prediction* prediction, const pf_design* design, pf_model model, pf_arena* arena) {
  const int width = design->inputs + design->disturbances;
  prediction->design = design;
  prediction->rows = design->mpc.horizon * design->outputs;
  prediction->columns = design->mpc.moves * design->inputs;
  const int tracked = design->law == PF_MPC_NPL ? design->inputs : prediction->columns;
  pf_biased_layout(&prediction->model, design, model, arena);
  prediction->free = pf_reals(arena, prediction->rows, 1);
  prediction->state = pf_reals(arena, design->states, 1);
  prediction->next = pf_reals(arena, design->states, 1);
  prediction->input = pf_reals(arena, width, 1);
  prediction->sensitivity = pf_reals(arena, design->states, tracked);
  prediction->next_sensitivity = pf_reals(arena, design->states, tracked);
  prediction->response = pf_reals(arena, design->mpc.step_samples + 1, design->outputs);
  prediction->response_bias = pf_reals(arena, design->outputs, 1);
  prediction->response_input = pf_reals(arena, width, 1);
}

/* The change of one output, 1 or more samples after a unit step in one of u. */
static double pf_step_coefficient(const pf_design* design, int input, int sample, int output) {
  const int length = design->mpc.step_samples;
  return design->mpc
      .step_responses[(input * length + (sample < length ? sample : length) - 1) * design->outputs + output];
}

void pf_dmc_update(pf_prediction* prediction, const double* held, const double* now, const double* y) {
  const pf_design* design = prediction->design;
  const int ny = design->outputs;
  const int width = design->inputs + design->disturbances;
  const int cells = design->mpc.step_samples * ny;
  const double gain = design->estimator.bias_gain;
  if (!prediction->model.estimated) {
    held = now;
    pf_fill(cells + ny, 0, prediction->response);
    pf_copy(width, held, prediction->response_input);
    pf_fill(ny, NAN, prediction->response_bias);
  }
  for (int j = 0; j < width; ++j) {
    const double step = held[j] - prediction->response_input[j];
    if (step != 0) pf_add(cells, step, design->mpc.step_responses + j * cells, prediction->response + ny);
    prediction->response_input[j] = held[j];
  }
  pf_copy(cells, prediction->response + ny, prediction->response);
  for (int i = 0; i < ny; ++i) {
    double* bias = prediction->response_bias + i;
    const double error = y[i] - prediction->response[i];
    if (!pf_finite(y[i])) continue;
    const int afresh = !pf_finite(*bias) || pf_is_surprise(&design->estimator, i, error - *bias);
    *bias = afresh ? error : (1 - gain) * *bias + gain * error;
  }
  prediction->model.estimated = 1;
}

static void pf_dmc_predict(pf_prediction* prediction, const double* u, int linearize) {
  const pf_design* design = prediction->design;
  const pf_mpc_design* mpc = &design->mpc;
  for (int p = 1; p <= mpc->horizon; ++p) {
    for (int i = 0; i < design->outputs; ++i) {
      const int row = (p - 1) * design->outputs + i;
      double y = prediction->response[(p < mpc->step_samples ? p : mpc->step_samples) * design->outputs + i];
      for (int j = design->inputs; j < design->inputs + design->disturbances; ++j) {
        y += pf_step_coefficient(design, j, p, i) * (u[j] - prediction->response_input[j]);
      }
      /* An output that has never been measured is taken to have started where the model rests. */
      prediction->free[row] = y + (pf_finite(prediction->response_bias[i]) ? prediction->response_bias[i]
                                                                           : design->estimator.initial_state[i]);
      for (int j = 0; linearize && j < design->inputs; ++j) {
        prediction->matrix[row * prediction->columns + j] =
            pf_step_coefficient(design, j, p, i) * mpc->input_scale[j] / mpc->output_scale[i];
      }
    }
  }
}

/* Carries the state's derivatives by the first `moves` moves one sample on, and puts the outputs' in the rows of G for
   sample p. A lag window's Jacobian is mostly zeros. */
static void pf_propagate(pf_prediction* prediction, int p, int moves, int stride) {
  const pf_design* design = prediction->design;
  const pf_biased_model* jacobians = &prediction->model;
  const int nx = design->states;
  const int nu = design->inputs;
  const int used = moves * nu;
  const double* before = prediction->sensitivity;
  double* after = prediction->next_sensitivity;
  for (int i = 0; i < nx; ++i) {
    double* row = after + i * stride;
    for (int column = 0; column < used; column += nu) {
      for (int j = 0; j < nu; ++j) {
        row[column + j] = jacobians->b[i * (nu + design->disturbances) + j] * design->mpc.input_scale[j];
      }
    }
    for (int k = 0; p > 0 && k < nx; ++k) {
      const double factor = jacobians->a[i * nx + k];
      if (factor != 0) pf_add(moves > p ? used - nu : used, factor, before + k * stride, row);
    }
  }
  for (int i = 0; i < design->outputs; ++i) {
    double* row = prediction->matrix + (p * design->outputs + i) * prediction->columns;
    pf_fill(prediction->columns, 0, row);
    for (int k = 0; k < nx; ++k) {
      const double factor = jacobians->c[i * nx + k];
      if (factor != 0) pf_add(used, factor / design->mpc.output_scale[i], after + k * stride, row);
    }
  }
  prediction->next_sensitivity = prediction->sensitivity;
  prediction->sensitivity = after;
}

/* Moves the predicted state one sample on. */
static int pf_predict_sample(pf_prediction* prediction, int p, const double* u, double* outputs, int differentiate) {
  double* next = prediction->next;
  if (!pf_biased_step(&prediction->model, p == 0 ? prediction->model.state : prediction->state, u, next,
                      differentiate)) {
    return 0;
  }
  prediction->next = prediction->state;
  prediction->state = next;
  pf_biased_output(&prediction->model, next, u, outputs + p * prediction->design->outputs, differentiate);
  return 1;
}

static int pf_scale_outputs(const pf_prediction* prediction, double* outputs) {
  const int ny = prediction->design->outputs;
  for (int row = 0; row < prediction->rows; row += ny) {
    for (int i = 0; i < ny; ++i) outputs[row + i] /= prediction->design->mpc.output_scale[i];
  }
  return pf_all_finite(prediction->rows, outputs);
}

int pf_predict_free(pf_prediction* prediction, const double* u, int linearize) {
  const pf_design* design = prediction->design;
  const int nu = design->inputs;
  const int n = prediction->columns;
  if (design->law == PF_DMC) pf_dmc_predict(prediction, u, linearize);
  for (int p = 0; design->law != PF_DMC && p < design->mpc.horizon; ++p) {
    if (!pf_predict_sample(prediction, p, u, prediction->free, linearize && p == 0)) return 0;
    if (linearize) pf_propagate(prediction, p, 1, nu);
  }
  /* A later move has the first one's response, delayed. */
  for (int row = 0; linearize && row < prediction->rows; ++row) {
    double* later = prediction->matrix + row * n + nu;
    if (row < design->outputs) {
      pf_fill(n - nu, 0, later);
    } else {
      pf_copy(n - nu, prediction->matrix + (row - design->outputs) * n, later);
    }
  }
  return pf_scale_outputs(prediction, prediction->free);
}

int pf_predict_along(pf_prediction* prediction, const double* u, const double* moves, double* outputs, int linearize) {
  const pf_design* design = prediction->design;
  const int nu = design->inputs;
  const int n = prediction->columns;
  pf_copy(nu + design->disturbances, u, prediction->input);
  for (int p = 0; p < design->mpc.horizon; ++p) {
    for (int j = 0; p < design->mpc.moves && j < nu; ++j) {
      prediction->input[j] += design->mpc.input_scale[j] * moves[p * nu + j];
    }
    if (!pf_predict_sample(prediction, p, prediction->input, outputs, linearize)) return 0;
    if (linearize) pf_propagate(prediction, p, p < design->mpc.moves ? p + 1 : design->mpc.moves, n);
  }
  if (!pf_scale_outputs(prediction, outputs)) return 0;
  for (int row = 0; linearize && row < prediction->rows; ++row) {
    prediction->free[row] = outputs[row] - pf_dot(n, prediction->matrix + row * n, moves);
  }
  return 1;
}
