#include "control/runtime/prediction.h"

/* Derivatives are summed in blocks of so many moves, or of twice as many, which stay in registers. */
#define PF_PREDICTION_BLOCK 4

/* Whether a later move's column of G is just the first one's, delayed. */
static int pf_shifts_columns(const pf_design* design) {
  return !design->mpc.move_starts && design->mpc.terminal_rows == 0 && !pf_is_stagewise(&design->mpc);
}

/* The length of a row of derivatives by the moves. */
static inline int pf_tracked_stride(const pf_design* design) {
  const int moves = design->linear.a && pf_shifts_columns(design) ? design->inputs : pf_unknowns(design);
  return pf_is_stagewise(&design->mpc) ? 0
                                       : (moves + PF_PREDICTION_BLOCK - 1) / PF_PREDICTION_BLOCK * PF_PREDICTION_BLOCK;
}

void pf_prediction_layout(pf_prediction* prediction, const pf_design* design, pf_model model, pf_arena* arena) {
  const int width = design->inputs + design->disturbances;
  prediction->design = design;
  const int tracked = pf_tracked_stride(design);
  pf_biased_layout(&prediction->model, design, model, arena);
  prediction->free = pf_reals(arena, pf_predicted_rows(design), 1);
  prediction->state = pf_reals(arena, design->states, 1);
  prediction->next = pf_reals(arena, design->states, 1);
  prediction->input = pf_reals(arena, width, 1);
  prediction->input_sensitivity = pf_reals(arena, design->inputs, tracked);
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
  const pf_design* design = PF_DESIGN(prediction);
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

/* The same for a move that is spread over its samples. */
static double pf_move_coefficient(const pf_design* design, int input, int move, int sample, int output) {
  const int start = pf_move_start(&design->mpc, move);
  const int samples = pf_move_samples(&design->mpc, move);
  double sum = 0;
  for (int k = start; k < start + samples && k < sample; ++k)
    sum += pf_step_coefficient(design, input, sample - k, output);
  return sum / samples;
}

static void pf_dmc_predict(pf_prediction* prediction, const double* u, int linearize) {
  const pf_design* design = PF_DESIGN(prediction);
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
      for (int column = 0; linearize && column < pf_unknowns(design); ++column) {
        const int j = column % design->inputs;
        prediction->matrix[row * pf_unknowns(design) + column] =
            pf_move_coefficient(design, j, column / design->inputs, p, i) * mpc->input_scale[j] / mpc->output_scale[i];
      }
    }
  }
}

/* How many moves have begun by sample p, given that number for the sample before. */
static int pf_moves_begun(const pf_mpc_design* mpc, int p, int before) {
  return before < mpc->moves && pf_move_start(mpc, before) <= p ? before + 1 : before;
}

/* sum += the rows, each times its factor. A lag window's factors are mostly zeros. */
static inline void pf_block_add_rows(int count, const double* factors, const double* rows, int stride, int width,
                                     double* sum) {
  for (int k = 0; k < count; ++k, rows += stride) {
    if (factors[k] == 0) continue;
    for (int c = 0; c < width; ++c) sum[c] += factors[k] * rows[c];
  }
}

/* Before the first sample, nothing depends on the moves. */
static void pf_clear_sensitivities(pf_prediction* prediction) {
  const pf_design* design = PF_DESIGN(prediction);
  pf_fill(design->inputs * pf_tracked_stride(design), 0, prediction->input_sensitivity);
  pf_fill(design->states * pf_tracked_stride(design), 0, prediction->sensitivity);
  pf_fill(design->states * pf_tracked_stride(design), 0, prediction->next_sensitivity);
}

/* Carries the state's derivatives by `width` moves from `first` on over a sample, and puts the outputs' in `matrix`. */
static inline void pf_propagate_columns(pf_prediction* prediction, int first, int width, double* matrix) {
  const pf_design* design = PF_DESIGN(prediction);
  const pf_biased_model* jacobians = &prediction->model;
  const int nx = design->states, nu = design->inputs, n = pf_unknowns(design), stride = pf_tracked_stride(design);
  const int* places = design->estimator.output_states;
  const double* before = prediction->sensitivity + first;
  double* after = prediction->next_sensitivity + first;
  for (int i = 0; i < nx; ++i) {
    double sum[2 * PF_PREDICTION_BLOCK] = {0};
    if (design->copied_from && design->copied_from[i] >= 0) {
      pf_copy(width, before + design->copied_from[i] * stride, sum);
    } else {
      pf_block_add_rows(nu, jacobians->b + i * (nu + design->disturbances), prediction->input_sensitivity + first,
                        stride, width, sum);
      pf_block_add_rows(nx, jacobians->a + i * nx, before, stride, width, sum);
    }
    pf_copy(width, sum, after + i * stride);
  }
  for (int i = 0; i < design->outputs; ++i) {
    const double per_scale = 1 / design->mpc.output_scale[i];
    double sum[2 * PF_PREDICTION_BLOCK] = {0};
    if (places) {
      pf_copy(width, after + places[i] * stride, sum);
    } else {
      pf_block_add_rows(nx, jacobians->c + i * nx, after, stride, width, sum);
    }
    for (int c = 0; c < width && first + c < n; ++c) matrix[i * n + first + c] = per_scale * sum[c];
  }
}

/* The same for the first `moves` moves and the rows of G for sample p. The derivatives by later moves stay zero. */
PF_VECTORISED static void pf_propagate(pf_prediction* prediction, int p, int moves) {
  const pf_design* design = PF_DESIGN(prediction);
  const int nu = design->inputs, n = pf_unknowns(design), stride = pf_tracked_stride(design);
  const int used = pf_least(stride, moves * nu);
  double* after = prediction->next_sensitivity;
  double* matrix = prediction->matrix + p * design->outputs * n;
  int first = 0;
  if (p == 0) pf_clear_sensitivities(prediction);
  for (int j = 0; p < pf_move_start(&design->mpc, moves) && j < nu; ++j) {
    prediction->input_sensitivity[j * stride + (moves - 1) * nu + j] =
        design->mpc.input_scale[j] * pf_move_share(&design->mpc, moves - 1, p);
  }
  pf_fill(design->outputs * n, 0, matrix);
  for (; first + PF_PREDICTION_BLOCK < used; first += 2 * PF_PREDICTION_BLOCK)
    pf_propagate_columns(prediction, first, 2 * PF_PREDICTION_BLOCK, matrix);
  if (first < used) pf_propagate_columns(prediction, first, PF_PREDICTION_BLOCK, matrix);
  prediction->next_sensitivity = prediction->sensitivity;
  prediction->sensitivity = after;
}

static inline void pf_linearize_sample(pf_prediction* prediction, int p, int moves) {
  if (pf_is_stagewise(&PF_DESIGN(prediction)->mpc)) {
    pf_stages_take(prediction->stages, p, moves - 1, &prediction->model);
  } else {
    pf_propagate(prediction, p, moves);
  }
}

/* Moves the predicted state one sample on. */
static int pf_predict_sample(pf_prediction* prediction, int p, const double* u, double* outputs, int differentiate,
                             int is_foreseen) {
  const double* state = p == 0 ? prediction->model.state : prediction->state;
  double* next = prediction->next;
  if (!pf_biased_stage(&prediction->model, is_foreseen ? p : PF_UNFORESEEN, state, u, next, differentiate)) return 0;
  prediction->next = prediction->state;
  prediction->state = next;
  pf_biased_output(&prediction->model, next, u, outputs + p * PF_DESIGN(prediction)->outputs,
                   differentiate && !PF_DESIGN(prediction)->estimator.output_states);
  return 1;
}

/* The rows of the terminal cost, but for the goals. It needs the last two samples' states, and the last outputs before
   they are scaled. */
static void pf_predict_end(pf_prediction* prediction, const double* input, double* outputs, int linearize) {
  const pf_design* design = PF_DESIGN(prediction);
  const pf_mpc_design* mpc = &design->mpc;
  const int nx = design->states, ny = design->outputs, nu = design->inputs, n = pf_unknowns(design);
  const double* earlier = mpc->horizon > 1 ? prediction->next : prediction->model.state;
  const int last = pf_predictions(design) - ny;
  for (int r = 0; r < mpc->terminal_rows; ++r) {
    const double* by_change = mpc->terminal + r * (nx + ny + nu);
    const double *by_output = by_change + nx, *by_input = by_output + ny;
    double sum = pf_dot(ny, by_output, outputs + last) + pf_dot(nu, by_input, input);
    for (int k = 0; k < nx; ++k) sum += by_change[k] * (prediction->state[k] - earlier[k]);
    outputs[pf_predictions(design) + r] = sum;
    if (!linearize || pf_is_stagewise(mpc)) continue;
    double* row = prediction->matrix + (pf_predictions(design) + r) * n;
    for (int column = 0; column < n; ++column) row[column] = by_input[column % nu] * mpc->input_scale[column % nu];
    for (int i = 0; i < ny; ++i)
      pf_add(n, by_output[i] * mpc->output_scale[i], prediction->matrix + (last + i) * n, row);
    for (int k = 0; k < nx; ++k) {
      pf_add(n, by_change[k], prediction->sensitivity + k * pf_tracked_stride(design), row);
      pf_add(n, -by_change[k], prediction->next_sensitivity + k * pf_tracked_stride(design), row);
    }
  }
}

static int pf_scale_outputs(const pf_prediction* prediction, double* outputs) {
  const int ny = PF_DESIGN(prediction)->outputs;
  for (int row = 0; row < pf_predictions(PF_DESIGN(prediction)); row += ny) {
    for (int i = 0; i < ny; ++i) outputs[row + i] /= PF_DESIGN(prediction)->mpc.output_scale[i];
  }
  return pf_all_finite(pf_predicted_rows(PF_DESIGN(prediction)), outputs);
}

int pf_predict_free(pf_prediction* prediction, const double* u, int linearize) {
  const pf_design* design = PF_DESIGN(prediction);
  const int nu = design->inputs;
  const int n = pf_unknowns(design);
  const int shifts = pf_shifts_columns(design);
  if (design->law == PF_DMC) {
    pf_dmc_predict(prediction, u, linearize);
    return pf_scale_outputs(prediction, prediction->free);
  }
  for (int p = 0, moves = 0; p < design->mpc.horizon; ++p) {
    if (!pf_predict_sample(prediction, p, u, prediction->free, linearize && p == 0, 0)) return 0;
    moves = shifts ? 1 : pf_moves_begun(&design->mpc, p, moves);
    if (linearize) pf_linearize_sample(prediction, p, moves);
  }
  for (int row = 0; linearize && shifts && row < pf_predictions(design); ++row) {
    double* later = prediction->matrix + row * n + nu;
    if (row < design->outputs) {
      pf_fill(n - nu, 0, later);
    } else {
      pf_copy(n - nu, prediction->matrix + (row - design->outputs) * n, later);
    }
  }
  pf_predict_end(prediction, u, prediction->free, linearize);
  return pf_scale_outputs(prediction, prediction->free);
}

/* Takes `input` to sample p from the sample before, and returns how many moves have then begun. */
static inline int pf_move_inputs(pf_prediction* prediction, const double* u, const double* moves, int p, int before) {
  const pf_design* design = PF_DESIGN(prediction);
  const int nu = design->inputs, begun = pf_moves_begun(&design->mpc, p, before);
  if (p == 0) pf_copy(nu + design->disturbances, u, prediction->input);
  for (int j = 0; p < pf_move_start(&design->mpc, begun) && j < nu; ++j) {
    prediction->input[j] +=
        design->mpc.input_scale[j] * moves[(begun - 1) * nu + j] / pf_move_samples(&design->mpc, begun - 1);
  }
  return begun;
}

/* Lets the model evaluate all samples of the plan at once. 0 when it does not. */
static int pf_foresee_plan(pf_prediction* prediction, const double* u, const double* moves) {
  int round = 0;
  do {
    const double* state = prediction->model.state;
    for (int p = 0, begun = 0; p < PF_DESIGN(prediction)->mpc.horizon; ++p) {
      double* next = p % 2 == 0 ? prediction->next : prediction->state;
      begun = pf_move_inputs(prediction, u, moves, p, begun);
      if (!pf_biased_foresee(&prediction->model, p, state, prediction->input, next)) return 0;
      state = next;
    }
  } while (pf_biased_sweep(&prediction->model, round++));
  return 1;
}

int pf_predict_along(pf_prediction* prediction, const double* u, const double* moves, double* outputs, int linearize) {
  const pf_design* design = PF_DESIGN(prediction);
  const int n = pf_unknowns(design);
  const int is_foreseen =
      linearize && PF_CALLBACKS(&prediction->model)->staged && pf_foresee_plan(prediction, u, moves);
  for (int p = 0, begun = 0; p < design->mpc.horizon; ++p) {
    begun = pf_move_inputs(prediction, u, moves, p, begun);
    if (!pf_predict_sample(prediction, p, prediction->input, outputs, linearize, is_foreseen)) return 0;
    if (linearize) pf_linearize_sample(prediction, p, begun);
  }
  pf_predict_end(prediction, prediction->input, outputs, linearize);
  if (!pf_scale_outputs(prediction, outputs)) return 0;
  for (int row = 0; linearize && row < pf_predicted_rows(design); ++row) {
    const double forced = pf_is_stagewise(&design->mpc) ? 0 : pf_dot(n, prediction->matrix + row * n, moves);
    prediction->free[row] = outputs[row] - forced;
  }
  return 1;
}
