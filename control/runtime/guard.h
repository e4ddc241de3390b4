/* Keeps bad readings from a controller: those outside their valid range, wild jumps, and frozen values. */
#ifndef PLANTFIT_GUARD_H
#define PLANTFIT_GUARD_H

#include "control/runtime/design.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
  const pf_design* design;
  double* readings; /* of this sample: the outputs, then the disturbances; not finite where missing or refused */
  int* faults;      /* for each: PF_OK, or the status that says why there is none; PF_SAFE_HOLD after a long loss */
  double* lagged;   /* for each output, all of u behind its lag: the inputs that would hold it where it is */
  double* trusted;  /* the same, when its reading last changed */
  double* memory;
  int doubted_input; /* a value that was read back at this sample has been refused */
  double travel;     /* the furthest that any of u has been from its start, in spans */
} pf_guard;

void pf_guard_layout(pf_guard* guard, const pf_design* design, pf_arena* arena);
void pf_guard_reset(pf_guard* guard);

/* Sets `readings` and `faults`. `held` is all of u over the last interval. Null disturbances are missing. */
void pf_guard_screen(pf_guard* guard, const double* outputs, const double* disturbances, const double* held);

/* Whether the value that is read back for input j, whose limits and last value these are, is an instrument's code. */
int pf_guard_doubts_input(const pf_guard* guard, int j, double value, double low, double high, double last);

#ifdef __cplusplus
}
#endif

#endif
