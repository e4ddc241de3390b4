/* Everything about a controller that is fixed before it runs. Values are in physical units, and weights in units of
   the scales. Arrays are row-major. `inputs` are the manipulated ones; where a model takes `u`, the measured
   disturbances follow them. */
#ifndef PLANTFIT_DESIGN_H
#define PLANTFIT_DESIGN_H

#include "control/solvers/dense.h"

/* What happened at one sample. Of several, the last in this list is reported. From PF_NOT_CONVERGED on, something
   failed; from PF_SOLVER_FAILED on, the inputs were held. */
typedef enum {
  PF_OK,
  PF_MANUAL,
  PF_TERMINAL_INFEASIBLE,
  PF_SAFEGUARD,
  PF_TARGET_INFEASIBLE,
  PF_NOT_CONVERGED,
  PF_TARGET_FAILED,
  PF_MISSING_SETPOINT,
  PF_MISSING_MEASUREMENT,
  PF_SOLVER_FAILED,
  PF_MODEL_FAILED
} pf_status;

static inline pf_status pf_worse(pf_status a, pf_status b) { return a > b ? a : b; }

/* x+ = f(x, u) and y = g(x, u). The Jacobians a = df/dx, b = df/du and c = dg/dx are wanted unless they are null.
   `step` returns 0 when it fails. */
typedef struct {
  void* context;
  int (*step)(void* context, const double* x, const double* u, double* next, double* a, double* b);
  void (*output)(void* context, const double* x, const double* u, double* y, double* c);
} pf_model;

/* x+ = a x + b u + f and y = c x + d u + g */
typedef struct {
  const double *a, *b, *f, *c, *d, *g;
} pf_linear_model;

typedef enum {
  PF_PID,
  PF_DMC,
  PF_MPC_NPL, /* on a linear model too */
  PF_MPC_NPLT,
  PF_MPC_NO,
  PF_EXTERNAL_LAW /* the caller computes the demand: see pf_controller_apply_demand */
} pf_law;

typedef enum {
  PF_MEASURED, /* the measurements are the state */
  PF_KALMAN,
  PF_OPEN_LOOP,         /* the model runs beside the plant */
  PF_EXTERNAL_ESTIMATOR /* the caller finds the state and the bias: see pf_controller_take_estimate */
} pf_estimator_kind;

/* Where the constant unknown disturbance enters that explains the gap between model and plant. */
typedef enum { PF_BIAS_NONE, PF_BIAS_OUTPUT, PF_BIAS_INPUT, PF_BIAS_STATE } pf_bias_kind;

typedef struct {
  pf_estimator_kind kind;
  pf_bias_kind bias;
  double bias_gain;            /* without a Kalman filter: the share of each new error that the bias takes on */
  const int* output_states;    /* the state that holds each output; null when states are hidden */
  int window;                  /* the samples that a lag window spans */
  int rest_steps;              /* that bring hidden states to rest, when the first inputs are not the designed ones */
  const double* initial_state; /* for DMC, the outputs */
  const double* process_variance; /* of the states, then the biases */
  const double* measurement_variance;
  /* For each output, the error beyond which a load has come that the noise does not explain; null for no such limit.
     The bias then takes on the whole error, or a Kalman filter adds `surprise_variance` to its process variance. */
  const double* surprise;
  const double* surprise_variance;
} pf_estimator_design;

static inline int pf_is_surprise(const pf_estimator_design* design, int output, double error) {
  return design->surprise && fabs(error) > design->surprise[output];
}

typedef struct {
  int horizon, moves;
  int linearize_every; /* samples; 0 for once */
  int iterations;      /* linearisations along the trajectory in one sample */
  int unconstrained;   /* the explicit law, projected on the input limits afterwards */
  int step_samples;
  const double* step_responses; /* DMC: for each of u, the outputs at each sample after a unit step */
  const double *output_scale, *input_scale;
  const double *output_weight, *move_weight, *input_weight;
  const double* limit_weight; /* 0 for an output that has no limits */
} pf_mpc_design;

/* One entry for each output. Times are in samples. */
typedef struct {
  const int* input; /* that it moves, or -1 */
  const double* gain;
  const double* integral_rate; /* 1 / integral time */
  const double* derivative_time;
  int anti_windup;
} pf_pid_design;

typedef struct {
  pf_law law;
  int outputs, inputs, disturbances, states;
  int feedforward;              /* 0 holds the disturbances at their initial values */
  const double* initial_inputs; /* all of u */
  const double* setpoints;      /* of the outputs, then targets for the inputs; not finite for none */
  const double *input_min, *input_max, *max_move, *output_min, *output_max;
  pf_linear_model linear; /* when `a` is not null, this is the model */
  pf_estimator_design estimator;
  pf_mpc_design mpc;
  pf_pid_design pid;
} pf_design;

static inline int pf_is_predictive(const pf_design* design) {
  return design->law != PF_PID && design->law != PF_EXTERNAL_LAW;
}

/* What the application may change between samples. It starts as designed. */
typedef struct {
  double* setpoints; /* a row for each sample of the horizon, from the next one on; one row for PID */
  double* input_targets;
  double *input_min, *input_max, *max_move;
  double *output_min, *output_max; /* of the outputs that were designed with limits */
} pf_goals;

#endif
