/* A step of the classical Runge-Kutta method, of fourth order. */
#ifndef PF_ODE_CLASSICAL_H
#define PF_ODE_CLASSICAL_H

#include "export/runtime/ode_tableau.h"

#define PF_ODE_CLASSICAL_WORK(n, m) (6 * PF_ODE_SIZE(n, m) + PF_ODE_SLOPE_WORK(n, m))

static inline int pf_ode_classical(const pf_ode* ode, const pf_real* u, pf_real* z, int width, pf_real* work) {
  static const pf_ode_tableau tableau = {4, {{1}, {0, 1}, {0, 0, 1}, {1, 2, 2, 1}}, {2, 2, 1, 6}};
  return pf_ode_stages(ode, &tableau, u, z, width, work);
}

#endif
