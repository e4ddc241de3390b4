// Lets qp.py call the controllers' QP solver as it calls DAQP: from Python, once, and timed from inside.
#include <algorithm>

#include "control/solvers/arena.hpp"
#include "control/solvers/qp.h"
#include "data/series.hpp"
#include "run/run.hpp"

/// Minimises x' P x / 2 + q' x subject to G x <= h, from a cold start. `seconds` gets the set-up's and the solve's.
extern "C" [[gnu::visibility("default")]] bool solve_qp(int n, int rows, const double* p, const double* q,
                                                        const double* g, const double* h, double* x, double* seconds) {
  const pf::Stopwatch watch;
  pf_qp qp{};
  pf::Arena memory;
  memory.allocate([&](pf_arena* arena) { pf_qp_layout(&qp, n, rows, 0, arena); });
  pf_qp_reset(&qp);
  qp.matrix = g;
  std::copy_n(p, n * n, qp.hessian);
  std::copy_n(q, n, qp.gradient);
  std::fill_n(qp.lower, n + rows, -pf::infinity);
  std::copy_n(h, rows, std::fill_n(qp.upper, n, pf::infinity));
  const bool definite = pf_qp_factor(&qp) != 0;
  seconds[0] = watch.seconds();
  const bool solved = definite && pf_qp_solve(&qp) == PF_QP_SOLVED;
  seconds[1] = watch.seconds() - seconds[0];
  std::copy_n(qp.x, n, x);
  return solved;
}
