/* The model's state, and the bias that makes a predictive controller free of offset. */
#ifndef PLANTFIT_ESTIMATOR_H
#define PLANTFIT_ESTIMATOR_H

#include "control/runtime/design.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
  const pf_design* design;
  pf_model model;
  int started;
  int size;      /* states and biases */
  double* state; /* the biases follow the states */
  double* bias;
  int* blind; /* for each output, the samples until a lost measurement has left the state */
  double *next, *biased_input, *output;
  double *a, *b, *c; /* Jacobians, which the prediction borrows between updates */
  double *covariance, *transition, *gradient, *correction, *work;
} pf_estimator;

void pf_estimator_layout(pf_estimator* estimator, const pf_design* design, pf_model model, pf_arena* arena);

/* Takes in the outputs y of this instant. `held` is u over the last interval; `now` has this instant's disturbances.
   Outputs that are not finite are skipped. 0 when the model fails; the next update then starts afresh. */
int pf_estimator_update(pf_estimator* estimator, const double* held, const double* now, const double* y);

/* The model with the bias. When `differentiate` is set they leave the Jacobians in a and b, or c. */
int pf_estimator_step(pf_estimator* estimator, const double* x, const double* u, double* next, int differentiate);
void pf_estimator_output(pf_estimator* estimator, const double* x, const double* u, double* y, int differentiate);

#ifdef __cplusplus
}
#endif

#endif
