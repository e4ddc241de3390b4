/* A dense, strictly convex quadratic program, solved without the heap:

     minimise  x' H x / 2 + g' x   subject to   lower <= (x, A x) <= upper.

   The method is the dual active-set one of Arnstrom, Bemporad and Axehill (2022). It updates an LDL' factorisation of
   the active constraints' Gram matrix, and each solve starts from the active set of the one before. */
#ifndef PLANTFIT_QP_H
#define PLANTFIT_QP_H

#include "control/solvers/dense.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { PF_QP_SOLVED, PF_QP_INFEASIBLE, PF_QP_ITERATION_LIMIT, PF_QP_NOT_FINITE } pf_qp_status;

typedef struct {
  int n;    /* variables; their bounds are constraints 0 ... n - 1 */
  int rows; /* of A; they are constraints n ... n + rows - 1 */
  int max_iterations;

  /* Call pf_qp_factor after changing these three. */
  double* hessian;      /* n by n; the lower triangle is read */
  const double* matrix; /* A, row-major, in the caller's memory */
  double* softness;     /* 0 for a hard constraint; a soft one adds violation^2 / (2 softness) to the cost */

  double* gradient;
  double* lower; /* -HUGE_VAL for none */
  double* upper;

  double* x;
  double* multipliers; /* of each constraint: positive at an upper bound, negative at a lower one */
  int iterations;

  /* With H = L L', a constraint's image is L^-1 a. */
  double* root;   /* L below the diagonal, L' above it, and on it their reciprocals */
  double* images; /* of the constraints, computed when first needed */
  int* has_image;
  int* first;                    /* where each row of A first differs from zero */
  int *group_first, *group_last; /* the columns in which each four rows do */
  double* inverse_norm;
  double* values;        /* A x */
  double *shift, *point; /* L^-1 g and L' x */

  int capacity, count; /* of the active set */
  int factored;        /* whether `triangle` and `pivots` describe it */
  int substituted;     /* how much of `forward` still holds */
  int* active;
  int* side; /* of each constraint: 1 active at its upper bound, -1 at its lower, else 0 */
  double *triangle, *pivots, *forward, *dual, *direction;
} pf_qp;

/* At most `soft` constraints will be soft. */
void pf_qp_layout(pf_qp* qp, int n, int rows, int soft, pf_arena* arena);

/* Forgets the active set. Call it once after pf_qp_layout, and for a cold start. */
void pf_qp_reset(pf_qp* qp);

/* 0 when H is not positive definite. */
int pf_qp_factor(pf_qp* qp);

pf_qp_status pf_qp_solve(pf_qp* qp);

/* x = -H^-1 g */
void pf_qp_solve_unconstrained(pf_qp* qp);

#ifdef __cplusplus
}
#endif

#endif
