/* Everything about a controller that is fixed before it runs. Values are in physical units, and weights in units of
   the scales. Arrays are row-major. `inputs` are the manipulated ones; where a model takes `u`, the measured
   disturbances follow them. */
#ifndef PLANTFIT_DESIGN_H
#define PLANTFIT_DESIGN_H

#include "control/solvers/dense.h"

/* What happened at one sample. Their numbers stay as they are, so new ones come last. */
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
  PF_MODEL_FAILED,
  PF_REJECTED_MEASUREMENT,
  PF_SAFE_HOLD,
  PF_FROZEN_MEASUREMENT,
  PF_LIMIT_RELAXED,
  PF_BATCH_ENDED
} pf_status;
enum { PF_STATUS_COUNT = PF_BATCH_ENDED + 1 };

/* Whether the law found no move, so that the inputs were held. */
static inline int pf_has_failed(pf_status status) { return status == PF_SOLVER_FAILED || status == PF_MODEL_FAILED; }

/* Failures weigh most. The others weigh by their place in the list, where the last two count as standing just after
   PF_TARGET_INFEASIBLE, so that they hide no fault. */
static inline int pf_severity(pf_status status) {
  if (status == PF_LIMIT_RELAXED || status == PF_BATCH_ENDED) return 2 * PF_TARGET_INFEASIBLE + 1;
  return 2 * ((int)status + (pf_has_failed(status) ? PF_STATUS_COUNT : 0));
}

/* The one that is reported of two. */
static inline pf_status pf_worse(pf_status a, pf_status b) { return pf_severity(a) > pf_severity(b) ? a : b; }

/* A model that differentiates the steps of many stages at once. model/staged_evaluator.hpp describes these calls. */
typedef struct {
  int (*foresee)(void* context, int stage, const double* x, const double* u, double* next);
  int (*sweep)(void* context, int round);
  int (*step)(void* context, int stage, const double* x, const double* u, double* next, double* a, double* b);
} pf_staged_model;

/* x+ = f(x, u) and y = g(x, u). The Jacobians a = df/dx, b = df/du and c = dg/dx are wanted unless they are null.
   `step` returns 0 when it fails, and need not write the rows of the states in a design's `copied_from`. */
typedef struct {
  void* context;
  int (*step)(void* context, const double* x, const double* u, double* next, double* a, double* b);
  void (*output)(void* context, const double* x, const double* u, double* y, double* c);
  const pf_staged_model* staged; /* may be null */
} pf_model;

/* x+ = a x + b u + f and y = c x + d u + g */
typedef struct {
  const double *a, *b, *f, *c, *d, *g;
  /* Null, or the entries of a that are not 0: row i has those in a_columns from a_starts[i] up to a_starts[i + 1]. */
  const int *a_starts, *a_columns;
} pf_linear_model;

typedef enum {
  PF_PID,
  PF_DMC,
  PF_MPC_NPL, /* on a linear model too */
  PF_MPC_NPLT,
  PF_MPC_NO,
  PF_EXTERNAL_LAW, /* the caller computes the demand: see pf_controller_apply_demand */
  PF_EXTERNAL_PLAN /* the caller plans the moves from the estimate: see pf_controller_follow_plan */
} pf_law;

typedef enum {
  PF_MEASURED, /* the measurements are the state */
  PF_KALMAN,
  PF_OPEN_LOOP,         /* the model runs beside the plant */
  PF_EXTERNAL_ESTIMATOR /* the caller finds the state and the bias: see pf_controller_take_estimate */
} pf_estimator_kind;

/* Where the constant unknown disturbance enters that explains the gap between model and plant. */
typedef enum {
  PF_BIAS_NONE,
  PF_BIAS_OUTPUT,
  PF_BIAS_INPUT,
  PF_BIAS_STATE,
  PF_BIAS_CHANNELS /* each bias b has a place of its own: x+ gains bias_by_state b, and y gains bias_by_output b */
} pf_bias_kind;

typedef struct {
  pf_estimator_kind kind;
  pf_bias_kind bias;
  double bias_gain;               /* without a Kalman filter: the share of each new error that the bias takes on */
  const int* output_states;       /* the state that holds each output; null when states are hidden */
  int window;                     /* the samples that a lag window spans */
  int rest_steps;                 /* that bring the estimate to rest under the first sample's values */
  const double* initial_state;    /* for DMC, the outputs */
  const double* process_variance; /* of the states, then the biases */
  const double* measurement_variance;
  /* For each output, the error beyond which a load has come that the noise does not explain; null for no such limit.
     The bias then takes on the whole error, or a Kalman filter adds `surprise_variance` to its process variance. */
  const double* surprise;
  const double* surprise_variance;
  int channels;
  const double *bias_by_state, *bias_by_output;
  /* Null, or the steady gain that stands in for a Kalman filter's covariance on a linear model: a row for each output,
     of the states and then the biases. */
  const double* steady_gain;
  /* Null, or the same for the `rest_steps` alone. With a covariance they would cost the cube of a dead time. */
  const double* rest_gain;
} pf_estimator_design;

static inline int pf_is_surprise(const pf_estimator_design* design, int output, double error) {
  return design->surprise && fabs(error) > design->surprise[output];
}

/* How a sample changes the slots of control/runtime/stages.h. Any that is in neither list does not depend on the plan.
 */
typedef struct {
  int computed, copies;
  const int* computed_states;
  const int *copied_to, *copied_slots; /* from the second list to the first; the inputs keep their own values */
} pf_stage_design;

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
  /* Null for a move at each of the first samples. Else move m is spread evenly over the samples from move_starts[m] up
     to move_starts[m + 1], and the first has one sample. */
  const int* move_starts;
  /* The cost of all that comes after the horizon is the sum of squares of these rows, times the last sample's change of
     the states, the outputs' errors there, and the inputs' distances from their targets. */
  int terminal_rows;
  const double* terminal;
  int probes; /* a plan to do nothing about an error is checked against large steps, in case a slope is 0 */
  /* MPC-NPL has broken down when its plan costs this many times what it promised. */
  double breakdown;
  /* Null, or the rank of each output's limits: from 1 on without gaps, and 0 for none. The last rank gives way first,
     and all come before the set points. */
  const int* limit_rank;
  pf_stage_design stages; /* empty where the plan is one dense QP */
  double cost_tolerance;  /* the share of the cost that is not worth another linearisation; 0 for the usual one */
} pf_mpc_design;

static inline int pf_is_stagewise(const pf_mpc_design* mpc) { return mpc->stages.copies > 0; }

static inline int pf_move_start(const pf_mpc_design* mpc, int move) {
  return mpc->move_starts ? mpc->move_starts[move] : move;
}

static inline int pf_move_samples(const pf_mpc_design* mpc, int move) {
  return pf_move_start(mpc, move + 1) - pf_move_start(mpc, move);
}

/* How much of a move has been made at a sample, from its first one on. */
static inline double pf_move_share(const pf_mpc_design* mpc, int move, int sample) {
  const int made = sample + 1 - pf_move_start(mpc, move), samples = pf_move_samples(mpc, move);
  return made < samples ? (double)made / samples : 1;
}

/* The samples of the horizon for which a move holds, counted from its middle. 0 past the last move. */
static inline double pf_move_lasts(const pf_mpc_design* mpc, int move) {
  return move < mpc->moves ? mpc->horizon - pf_move_start(mpc, move) - (pf_move_samples(mpc, move) - 1) / 2.0 : 0;
}

/* What is taken for a bad reading. The measurements are the outputs and then the disturbances. */
typedef struct {
  const double *valid_min, *valid_max;
  const double* max_change;   /* in one sample */
  const int* adapts;          /* that limit is only a floor, and grows with the noise and with the inputs' travel */
  const double *usual, *span; /* a value to expect, and how far the measurement may range */
  const double* input_span;   /* of all of u */
  /* For each measurement, the samples after which an unchanged reading is frozen; 0 to go by the next three arrays, and
   * -1 for never. */
  const int* freeze_samples;
  /* For each output, the least that it responds to the inputs: a row of gains, behind a lag and a dead time. */
  const double *response_gain, *response_lag, *response_delay;
  const int* ramps;          /* the output integrates, and those gains are its slopes times that lag */
  double shed_samples;       /* without a reading of an output, after which the inputs are held */
  const double* safe_inputs; /* where they are held; not finite to keep the plant where it is */
} pf_guard_design;

/* One entry for each output. Times are in samples. */
typedef struct {
  const int* input; /* that it moves, or -1 */
  const double* gain;
  const double* integral_rate; /* 1 / integral time */
  const double* derivative_time;
  int anti_windup;
  const double* setpoint_weight; /* the share of a set point's change on which the gain acts */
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
  pf_guard_design guard; /* every reading passes when its arrays are null */
  /* Null, or for each state the one whose value it takes over, as along a dead time; -1 for any other. */
  const int* copied_from;
} pf_design;

static inline int pf_is_predictive(const pf_design* design) {
  return design->law != PF_PID && design->law != PF_EXTERNAL_LAW;
}

static inline int pf_unknowns(const pf_design* design) { return design->mpc.moves * design->inputs; }

static inline int pf_predictions(const pf_design* design) { return design->mpc.horizon * design->outputs; }

/* Of those whose limits the tracking QP keeps. */
static inline int pf_limited_outputs(const pf_design* design) {
  int count = 0;
  for (int i = 0; i < design->outputs && design->law != PF_EXTERNAL_PLAN; ++i) count += design->mpc.limit_weight[i] > 0;
  return count;
}

/* The design and the model that a part of a controller runs by. An export names its own constants here, so that its
   compiler knows every size and leaves out every law but one. */
#define PF_DESIGN(part) ((part)->design)
#define PF_CALLBACKS(model) (&(model)->callbacks)

/* What the application may change between samples. It starts as designed. */
typedef struct {
  double* setpoints; /* a row for each sample of the horizon, from the next one on; one row for PID */
  double* input_targets;
  double *input_min, *input_max, *max_move;
  double *output_min, *output_max; /* of the outputs that were designed with limits */
  int* manual;                     /* for each input: the operator has it, and the controller moves only the others */
} pf_goals;

#endif
