/* A step of the explicit fifth-order method of Dormand and Prince (1980). */
#ifndef PF_ODE_EXPLICIT_H
#define PF_ODE_EXPLICIT_H

#include "export/runtime/ode_tableau.h"

#define PF_ODE_EXPLICIT_WORK(n, m) (8 * PF_ODE_SIZE(n, m) + PF_ODE_SLOPE_WORK(n, m))

static const pf_ode_tableau pf_ode_dormand_prince = {6,
                                                     {{1},
                                                      {3, 9},
                                                      {44, -168, 160},
                                                      {19372, -76080, 64448, -1908},
                                                      {477901, -1806240, 1495424, 46746, -45927},
                                                      {12985, 0, 64000, 92750, -45927, 18656}},
                                                     {5, 40, 45, 6561, 167904, 142464}};

static inline int pf_ode_explicit(const pf_ode* ode, const pf_real* u, pf_real* z, int width, pf_real* work) {
  return pf_ode_stages(ode, &pf_ode_dormand_prince, u, z, width, work);
}

#endif
