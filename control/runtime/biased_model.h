/* The model that a predictive controller predicts with: the design's model, plus the constant bias that makes the
   controller free of offset. An estimator writes the present state and bias here, and the prediction starts from them.
 */
#ifndef PLANTFIT_BIASED_MODEL_H
#define PLANTFIT_BIASED_MODEL_H

#include "control/runtime/design.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
  const pf_design* design;
  pf_model callbacks;
  int estimated;  /* 0 at the start and after a failure, when the estimate has to start afresh */
  int size;       /* states and biases */
  int has_copies; /* the rows of the copied states are in a and b, where they stay */
  double* state;  /* the biases follow the states */
  double* bias;
  double* biased_input;
  double *a, *b, *c; /* the Jacobians of the last calls that asked for them */
} pf_biased_model;

void pf_biased_layout(pf_biased_model* model, const pf_design* design, pf_model callbacks, pf_arena* arena);

/* Tells the model where a stage's step will start, and unless `next` is null, guesses where it ends. 0 when the model
   takes no notice, so that no stage counts as foreseen. */
int pf_biased_foresee(pf_biased_model* model, int stage, const double* x, const double* u, double* next);
/* Follows a round of those calls. It returns 1 when the guesses need another round. */
int pf_biased_sweep(pf_biased_model* model, int round);

/* pf_biased_step for a stage that has been foreseen, which always leaves the Jacobians, or else for PF_UNFORESEEN. */
enum { PF_UNFORESEEN = -1 };
int pf_biased_stage(pf_biased_model* model, int stage, const double* x, const double* u, double* next,
                    int differentiate);

/* next = f(x, u) and y = g(x, u), with the present bias. When `differentiate` is set they leave the Jacobians in a and
   b, or in c. The step returns 0 when the model fails. */
int pf_biased_step(pf_biased_model* model, const double* x, const double* u, double* next, int differentiate);
void pf_biased_output(pf_biased_model* model, const double* x, const double* u, double* y, int differentiate);

#ifdef __cplusplus
}
#endif

#endif
