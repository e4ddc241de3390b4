/* A step of an explicit Runge-Kutta method. */
#ifndef PF_ODE_TABLEAU_H
#define PF_ODE_TABLEAU_H

#include "export/runtime/ode.h"

/* A row for each stage, with the weights of the slopes so far in the next point. The last point is the result. */
typedef struct {
  int stages;
  long numerators[6][6], denominators[6];
} pf_ode_tableau;

static inline pf_real pf_ode_weight(const pf_ode_tableau* tableau, int stage, int slope) {
  return (pf_real)tableau->numerators[stage][slope] / (pf_real)tableau->denominators[stage];
}

static inline int pf_ode_stages(const pf_ode* ode, const pf_ode_tableau* tableau, const pf_real* u, pf_real* z,
                                int width, pf_real* work) {
  const int size = ode->states * width, stages = tableau->stages;
  const pf_real h = ode->duration / (pf_real)ode->steps;
  pf_real *point = work, *slopes = point + size;
  PF_ODE_EACH_STAGE
  for (int stage = 0; stage < stages; ++stage) {
    if (!pf_ode_slope(ode, u, stage == 0 ? z : point, width, width > 1, slopes + stage * size, slopes + stages * size))
      return 0;
    for (int i = 0; i < size; ++i) point[i] = 0;
    for (int j = 0; j <= stage; ++j) {
      if (tableau->numerators[stage][j] == 0) continue;
      const pf_real weight = h * pf_ode_weight(tableau, stage, j);
      for (int i = 0; i < size; ++i) point[i] += weight * slopes[j * size + i];
    }
    for (int i = 0; i < size; ++i) point[i] += z[i];
  }
  for (int i = 0; i < size; ++i) z[i] = point[i];
  return 1;
}

#endif
