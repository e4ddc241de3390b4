/* The runtime's own ways to find the state and the bias of a pf_biased_model from measurements. */
#ifndef PLANTFIT_ESTIMATOR_H
#define PLANTFIT_ESTIMATOR_H

#include "control/runtime/biased_model.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
  int* stale; /* for each output, the samples until a lost measurement has left the state */
  int alert;  /* the samples until the last surprise is forgotten */
  double *next, *output;
  double *covariance, *transition, *gradient, *correction, *work;
} pf_estimator;

void pf_estimator_layout(pf_estimator* estimator, const pf_biased_model* model, pf_arena* arena);

/* Takes in the outputs y of this instant. `held` is u over the last interval; `now` has this instant's disturbances.
   Outputs that are not finite are skipped. It returns 0 when the model fails. */
int pf_estimator_update(pf_estimator* estimator, pf_biased_model* model, const double* held, const double* now,
                        const double* y);

#ifdef __cplusplus
}
#endif

#endif
