#include "control/solvers/qp.h"

#define PF_QP_FEASIBLE 1e-11  /* a violation that counts as none, relative to 1 + |bound| */
#define PF_QP_DEPENDENT 1e-13 /* a pivot that counts as zero, relative to its diagonal entry */

void pf_qp_layout(pf_qp* qp, int n, int rows, int soft, pf_arena* arena) {
  const int constraints = n + rows;
  qp->n = n;
  qp->rows = rows;
  qp->max_iterations = 50 + 5 * constraints;
  qp->capacity = n + soft + 1;
  qp->hessian = pf_reals(arena, n, n);
  qp->softness = pf_reals(arena, constraints, 1);
  qp->gradient = pf_reals(arena, n, 1);
  qp->lower = pf_reals(arena, constraints, 1);
  qp->upper = pf_reals(arena, constraints, 1);
  qp->x = pf_reals(arena, n, 1);
  qp->multipliers = pf_reals(arena, constraints, 1);
  qp->root = pf_reals(arena, n, n);
  qp->images = pf_reals(arena, rows, n);
  qp->has_image = pf_integers(arena, rows);
  qp->first = pf_integers(arena, rows);
  qp->last = pf_integers(arena, rows);
  qp->inverse_norm = pf_reals(arena, rows, 1);
  qp->shift = pf_reals(arena, n, 1);
  qp->point = pf_reals(arena, n, 1);
  qp->active = pf_integers(arena, qp->capacity);
  qp->side = pf_integers(arena, constraints);
  qp->triangle = pf_reals(arena, qp->capacity, qp->capacity / 2 + 1);
  qp->pivots = pf_reals(arena, qp->capacity, 1);
  qp->forward = pf_reals(arena, qp->capacity, 1);
  qp->dual = pf_reals(arena, qp->capacity, 1);
  qp->direction = pf_reals(arena, qp->capacity, 1);
}

void pf_qp_reset(pf_qp* qp) {
  qp->count = qp->factored = 0;
  for (int i = 0; i < qp->n + qp->rows; ++i) qp->side[i] = 0;
}

/* L goes below the diagonal of `root`, and then L^-T on and above it. */
static int pf_qp_invert_root(pf_qp* qp) {
  const int n = qp->n;
  double* root = qp->root;
  for (int i = 0; i < n; ++i) {
    double* row = root + i * n;
    for (int j = 0; j < i; ++j) row[j] = (qp->hessian[i * n + j] - pf_dot(j, row, root + j * n)) * root[j * n + j];
    const double pivot = qp->hessian[i * n + i] - pf_dot(i, row, row);
    if (!(pivot > 0 && pf_finite(pivot))) return 0;
    row[i] = 1 / sqrt(pivot);
  }
  for (int j = 1; j < n; ++j) {
    for (int i = 0; i < j; ++i) root[i * n + j] = -pf_dot(j - i, root + j * n + i, root + i * n + i) * root[j * n + j];
  }
  for (int i = 1; i < n; ++i) pf_fill(i, 0, root + i * n);
  return 1;
}

int pf_qp_factor(pf_qp* qp) {
  qp->factored = 0;
  for (int r = 0; r < qp->rows; ++r) {
    const double* row = qp->matrix + r * qp->n;
    int first = 0;
    int last = qp->n;
    while (last > 0 && row[last - 1] == 0) --last;
    while (first < last && row[first] == 0) ++first;
    const double square = pf_dot(last - first, row + first, row + first);
    if (!pf_finite(square)) return 0;
    qp->first[r] = first;
    qp->last[r] = last;
    qp->inverse_norm[r] = square > 0 ? 1 / sqrt(square) : 1;
    qp->has_image[r] = 0;
  }
  return pf_qp_invert_root(qp);
}

/* image = L^-1 a, for an `a` that is zero outside first ... last - 1. */
static void pf_qp_transform(const pf_qp* qp, const double* a, int first, int last, double* image) {
  pf_fill(qp->n, 0, image);
  for (int j = first; j < last; ++j) {
    if (a[j] != 0) pf_add(qp->n - j, a[j], qp->root + j * qp->n + j, image + j);
  }
}

static const double* pf_qp_image(pf_qp* qp, int constraint) {
  const int r = constraint - qp->n;
  if (r < 0) return qp->root + constraint * qp->n;
  if (!qp->has_image[r]) {
    pf_qp_transform(qp, qp->matrix + r * qp->n, qp->first[r], qp->last[r], qp->images + r * qp->n);
    qp->has_image[r] = 1;
  }
  return qp->images + r * qp->n;
}

static inline double pf_qp_value(const pf_qp* qp, int constraint) {
  const int r = constraint - qp->n;
  if (r < 0) return qp->x[constraint];
  return pf_dot(qp->last[r] - qp->first[r], qp->matrix + r * qp->n + qp->first[r], qp->x + qp->first[r]);
}

static double pf_qp_bound(const pf_qp* qp, int constraint) {
  return qp->side[constraint] > 0 ? qp->upper[constraint] : qp->lower[constraint];
}

/* Row k of the unit lower triangle, which is packed without its diagonal. */
static double* pf_qp_triangle(const pf_qp* qp, int k) { return qp->triangle + (ptrdiff_t)k * (k - 1) / 2; }

/* Adds a constraint to the active set. When it depends on the others it stays out, 0 is returned, and its row of the
   triangle is left for pf_qp_make_room. */
static int pf_qp_activate(pf_qp* qp, int constraint, double dual) {
  const int k = qp->count;
  const double* image = pf_qp_image(qp, constraint);
  const int from = constraint < qp->n ? constraint : qp->first[constraint - qp->n];
  const double softness = qp->softness[constraint];
  const double diagonal = pf_dot(qp->n - from, image + from, image + from) + softness;
  double* row = pf_qp_triangle(qp, k);
  double pivot = diagonal;
  int hard = softness == 0;
  for (int i = 0; i < k; ++i) {
    const double gram = pf_dot(qp->n - from, image + from, pf_qp_image(qp, qp->active[i]) + from);
    row[i] = gram - pf_dot(i, pf_qp_triangle(qp, i), row);
    hard += qp->softness[qp->active[i]] == 0;
  }
  for (int i = 0; i < k; ++i) {
    const double scaled = row[i] / qp->pivots[i];
    pivot -= scaled * row[i];
    row[i] = scaled;
  }
  if (k + 1 == qp->capacity || (softness == 0 && (hard > qp->n || !(pivot > PF_QP_DEPENDENT * diagonal)))) return 0;
  qp->pivots[k] = pivot > softness ? pivot : softness;
  qp->active[k] = constraint;
  qp->dual[k] = dual;
  ++qp->count;
  return 1;
}

/* Deleting a row and column is a rank-one update of the block after it (Gill, Golub, Murray and Saunders 1974). */
static void pf_qp_deactivate(pf_qp* qp, int position) {
  double* column = qp->direction;
  double weight = qp->pivots[position];
  qp->side[qp->active[position]] = 0;
  --qp->count;
  if (qp->substituted > position) qp->substituted = position;
  for (int i = position; i < qp->count; ++i) {
    const double* old_row = pf_qp_triangle(qp, i + 1);
    double* row = pf_qp_triangle(qp, i);
    double entry = old_row[position];
    pf_copy(position, old_row, row);
    for (int j = position; j < i; ++j) {
      entry -= column[j] * old_row[j + 1];
      row[j] = old_row[j + 1] + qp->forward[j] * entry;
    }
    const double pivot = qp->pivots[i + 1] + weight * entry * entry;
    column[i] = entry;
    qp->forward[i] = weight * entry / pivot; /* free from `position` on */
    weight *= qp->pivots[i + 1] / pivot;
    qp->pivots[i] = pivot;
    qp->active[i] = qp->active[i + 1];
    qp->dual[i] = qp->dual[i + 1];
  }
}

static void pf_qp_back_substitute(const pf_qp* qp, double* values) {
  for (int i = qp->count - 1; i > 0; --i) pf_add(i, -values[i], pf_qp_triangle(qp, i), values);
}

/* Moves the multipliers along `direction` by at most `*length`. Returns the position of the first to reach zero, or
   -1. */
static int pf_qp_advance(pf_qp* qp, double* length) {
  int blocking = -1;
  for (int i = 0; i < qp->count; ++i) {
    const double side = qp->side[qp->active[i]];
    const double rate = -side * qp->direction[i];
    if (rate > 0 && side * qp->dual[i] < *length * rate) {
      *length = side * qp->dual[i] > 0 ? side * qp->dual[i] / rate : 0;
      blocking = i;
    }
  }
  if (pf_finite(*length)) pf_add(qp->count, *length, qp->direction, qp->dual);
  return blocking;
}

/* Trades an active constraint for one that depends on them. 0 when none can give way: the problem is infeasible. */
static int pf_qp_make_room(pf_qp* qp, int constraint, double* dual) {
  const double side = qp->side[constraint];
  const double* row = pf_qp_triangle(qp, qp->count);
  double length = HUGE_VAL;
  double largest = 0;
  for (int i = 0; i < qp->count; ++i) qp->direction[i] = -side * row[i];
  pf_qp_back_substitute(qp, qp->direction);
  for (int i = 0; i < qp->count; ++i) largest = fmax(largest, fabs(qp->direction[i]));
  for (int i = 0; i < qp->count; ++i) {
    if (fabs(qp->direction[i]) < 1e-11 * largest) qp->direction[i] = 0;
  }
  const int blocking = pf_qp_advance(qp, &length);
  if (blocking < 0) return 0;
  *dual += side * length;
  pf_qp_deactivate(qp, blocking);
  return 1;
}

/* Steps towards the multipliers that make the active constraints equalities. 0 when one had to be dropped first. */
static int pf_qp_step(pf_qp* qp) {
  double length = 1;
  for (int i = qp->substituted; i < qp->count; ++i) {
    const int constraint = qp->active[i];
    const double right = -pf_dot(qp->n, pf_qp_image(qp, constraint), qp->shift) - pf_qp_bound(qp, constraint);
    qp->forward[i] = right - pf_dot(i, pf_qp_triangle(qp, i), qp->forward);
  }
  qp->substituted = qp->count;
  for (int i = 0; i < qp->count; ++i) qp->direction[i] = qp->forward[i] / qp->pivots[i];
  pf_qp_back_substitute(qp, qp->direction);
  pf_add(qp->count, -1, qp->dual, qp->direction);
  const int blocking = pf_qp_advance(qp, &length);
  if (blocking >= 0) pf_qp_deactivate(qp, blocking);
  return blocking < 0;
}

/* Adds to x what the gradient (or nothing) and the given multipliers contribute to it. */
static void pf_qp_move_primal(pf_qp* qp, const double* shift, int count, const double* dual) {
  const int n = qp->n;
  for (int j = 0; j < n; ++j) qp->point[j] = shift ? shift[j] : 0;
  for (int i = 0; i < count; ++i) pf_add(n, dual[i], pf_qp_image(qp, qp->active[i]), qp->point);
  for (int j = 0; j < n; ++j) qp->x[j] -= pf_dot(n - j, qp->root + j * n + j, qp->point + j);
}

/* Iterative refinement, since the Gram matrix squares the condition number. 0 when the active constraints stay unmet.
 */
static int pf_qp_refine(pf_qp* qp) {
  double* correction = qp->direction;
  for (int pass = 0;; ++pass) {
    double worst = 0;
    for (int i = 0; i < qp->count; ++i) {
      const int constraint = qp->active[i];
      const double bound = pf_qp_bound(qp, constraint) + qp->softness[constraint] * qp->dual[i];
      correction[i] = pf_qp_value(qp, constraint) - bound;
      if (fabs(correction[i]) > worst * (1 + fabs(bound))) worst = fabs(correction[i]) / (1 + fabs(bound));
    }
    if (worst <= 0.01 * PF_QP_FEASIBLE || pass == 3) return worst < 1e-6;
    for (int i = 0; i < qp->count; ++i) correction[i] -= pf_dot(i, pf_qp_triangle(qp, i), correction);
    for (int i = 0; i < qp->count; ++i) correction[i] /= qp->pivots[i];
    pf_qp_back_substitute(qp, correction);
    pf_add(qp->count, 1, correction, qp->dual);
    pf_qp_move_primal(qp, NULL, qp->count, correction);
  }
}

/* The inactive constraint that x is furthest beyond, with its side set; -1 for none. */
static int pf_qp_most_violated(pf_qp* qp, double tolerance) {
  int chosen = -1;
  int side = 0;
  double furthest = 0;
  for (int i = 0; i < qp->n + qp->rows; ++i) {
    if (qp->side[i] != 0 || (qp->lower[i] == -HUGE_VAL && qp->upper[i] == HUGE_VAL)) continue;
    const double value = pf_qp_value(qp, i);
    const int above = value > qp->upper[i];
    if (!above && !(value < qp->lower[i])) continue;
    const double bound = above ? qp->upper[i] : qp->lower[i];
    const double excess = fabs(value - bound);
    const double distance = i < qp->n ? excess : excess * qp->inverse_norm[i - qp->n];
    if (excess > tolerance * (1 + fabs(bound)) && distance > furthest) {
      furthest = distance;
      chosen = i;
      side = above ? 1 : -1;
    }
  }
  if (chosen >= 0) qp->side[chosen] = side;
  return chosen;
}

/* Keeps what it can of the last active set. Zero multipliers are dual feasible whatever has changed. */
static void pf_qp_warm_start(pf_qp* qp) {
  const int count = qp->count;
  for (int i = 0; i < count; ++i) {
    qp->dual[i] = 0;
    if (!pf_finite(pf_qp_bound(qp, qp->active[i]))) qp->factored = 0;
  }
  qp->substituted = 0;
  if (qp->factored) return;
  qp->count = 0;
  for (int i = 0; i < count; ++i) {
    const int constraint = qp->active[i];
    if (!pf_finite(pf_qp_bound(qp, constraint)) || !pf_qp_activate(qp, constraint, 0)) qp->side[constraint] = 0;
  }
  qp->factored = 1;
}

static pf_qp_status pf_qp_iterate(pf_qp* qp) {
  double tolerance = PF_QP_FEASIBLE;
  for (qp->iterations = 1; qp->iterations <= qp->max_iterations; ++qp->iterations) {
    if (!pf_qp_step(qp)) continue;
    pf_fill(qp->n, 0, qp->x);
    pf_qp_move_primal(qp, qp->shift, qp->count, qp->dual);
    const int accurate = pf_qp_refine(qp);
    if (!pf_all_finite(qp->n, qp->x)) return PF_QP_NOT_FINITE;
    /* At a degenerate vertex, rounding can trade constraints back and forth for ever. */
    if (2 * qp->iterations > qp->max_iterations) tolerance = 1e3 * PF_QP_FEASIBLE;
    const int constraint = pf_qp_most_violated(qp, tolerance);
    if (constraint < 0) return accurate ? PF_QP_SOLVED : PF_QP_INFEASIBLE;
    double dual = 0;
    while (!pf_qp_activate(qp, constraint, dual)) {
      if (!pf_qp_make_room(qp, constraint, &dual)) return PF_QP_INFEASIBLE;
    }
  }
  return PF_QP_ITERATION_LIMIT;
}

pf_qp_status pf_qp_solve(pf_qp* qp) {
  for (int i = 0; i < qp->n + qp->rows; ++i) {
    if (!(qp->lower[i] <= qp->upper[i])) return qp->lower[i] > qp->upper[i] ? PF_QP_INFEASIBLE : PF_QP_NOT_FINITE;
  }
  pf_qp_transform(qp, qp->gradient, 0, qp->n, qp->shift);
  pf_qp_warm_start(qp);
  const pf_qp_status status = pf_qp_iterate(qp);
  if (status != PF_QP_SOLVED) pf_qp_reset(qp);
  pf_fill(qp->n + qp->rows, 0, qp->multipliers);
  for (int i = 0; i < qp->count; ++i) qp->multipliers[qp->active[i]] = qp->dual[i];
  return status;
}

void pf_qp_solve_unconstrained(pf_qp* qp) {
  pf_qp_transform(qp, qp->gradient, 0, qp->n, qp->shift);
  pf_fill(qp->n, 0, qp->x);
  pf_qp_move_primal(qp, qp->shift, 0, NULL);
}
