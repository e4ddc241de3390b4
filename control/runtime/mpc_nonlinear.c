/* MPC-NPLT and MPC-NO. Both solve the QP of the tangent along the planned trajectory, again and again. That is SQP with
   the Gauss-Newton Hessian, and MPC-NO adds the line search that makes it converge. */
#include "control/runtime/mpc.h"

/* A predicted decrease counts as none below this share of the cost, plus a floor for a cost of zero. */
#define PF_MPC_TOLERANCE 1e-8
#define PF_MPC_TOLERANCE_FLOOR 1e-18
/* A predicted decrease this small may be lost in the model's rounding or integration error, so a line search that
   cannot realise it has converged all the same. */
#define PF_MPC_MODEL_ERROR 1e-4
#define PF_MPC_MODEL_ERROR_FLOOR 1e-12
/* The share of the predicted decrease that a step has to realise (Armijo's rule). A quarter is enough to reject steps
   that land on the far side of a valley. */
#define PF_MPC_SUFFICIENT_DECREASE 0.25
/* Each backtracking step shortens the last by a factor between these two, so that it neither stalls nor collapses. */
#define PF_MPC_LEAST_FACTOR 0.1
#define PF_MPC_MOST_FACTOR 0.7
#define PF_MPC_BACKTRACKS 12 /* bounds the time of a sample */

/* The warm start: the last plan, shifted by one sample and cut to the present limits. */
static void pf_mpc_shift_plan(pf_mpc* mpc, const double* u, const pf_goals* goals) {
  const pf_mpc_design* settings = &mpc->design->mpc;
  const int nu = mpc->design->inputs;
  for (int j = 0; j < nu; ++j) {
    double input = u[j];
    for (int p = 0; p < settings->moves; ++p) {
      const double move = p + 1 < settings->moves ? mpc->plan[(p + 1) * nu + j] * settings->input_scale[j] : 0;
      const double next = pf_clip(input + pf_clip(move, -goals->max_move[j], goals->max_move[j]), goals->input_min[j],
                                  goals->input_max[j]);
      mpc->plan[p * nu + j] = (next - input) / settings->input_scale[j];
      input = next;
    }
  }
}

/* The cost of the QP's solution as the tangent sees it. */
static double pf_mpc_tangent_cost(pf_mpc* mpc, const double* u, const pf_goals* goals) {
  const pf_prediction* prediction = &mpc->prediction;
  for (int row = 0; row < prediction->rows; ++row) {
    mpc->outputs[row] = prediction->free[row] + pf_dot(mpc->qp.n, prediction->matrix + row * mpc->qp.n, mpc->qp.x);
  }
  return pf_mpc_cost(mpc, u, goals, mpc->qp.x, mpc->outputs);
}

/* Moves the plan towards the QP's solution, lowers `cost` and leaves the tangent there. 0 when no step helps. */
static int pf_mpc_line_search(pf_mpc* mpc, const double* u, const pf_goals* goals, double* cost, double predicted) {
  const int n = mpc->qp.n;
  double length = 1;
  for (int attempt = 0; attempt < PF_MPC_BACKTRACKS; ++attempt) {
    for (int j = 0; j < n; ++j) mpc->trial[j] = mpc->plan[j] + length * (mpc->qp.x[j] - mpc->plan[j]);
    const double reached = pf_predict_along(&mpc->prediction, u, mpc->trial, mpc->outputs, 1)
                               ? pf_mpc_cost(mpc, u, goals, mpc->trial, mpc->outputs)
                               : HUGE_VAL;
    if (*cost - reached >= PF_MPC_SUFFICIENT_DECREASE * length * predicted) {
      pf_copy(n, mpc->trial, mpc->plan);
      *cost = reached;
      return 1;
    }
    /* The minimum of the parabola that starts with the slope -2 predicted. */
    const double share = length * predicted / (reached - *cost + 2 * length * predicted);
    length *= share > PF_MPC_LEAST_FACTOR ? fmin(share, PF_MPC_MOST_FACTOR) : PF_MPC_LEAST_FACTOR;
  }
  return 0;
}

pf_status pf_mpc_solve_nonlinear(pf_mpc* mpc, const double* u, const pf_goals* goals) {
  const int limit = mpc->design->mpc.iterations;
  const int searching = mpc->design->law == PF_MPC_NO;
  mpc->age = -1;
  pf_mpc_shift_plan(mpc, u, goals);
  if (!pf_predict_along(&mpc->prediction, u, mpc->plan, mpc->outputs, 1)) return PF_MODEL_FAILED;
  double cost = pf_mpc_cost(mpc, u, goals, mpc->plan, mpc->outputs);
  for (mpc->iterations = 1;; ++mpc->iterations) {
    if (!pf_mpc_condense(mpc)) return PF_MODEL_FAILED;
    pf_mpc_pose(mpc, u, goals);
    if (pf_qp_solve(&mpc->qp) != PF_QP_SOLVED) return mpc->iterations > 1 ? PF_NOT_CONVERGED : PF_SOLVER_FAILED;
    const double predicted = cost - pf_mpc_tangent_cost(mpc, u, goals);
    if (!pf_finite(predicted)) return PF_SOLVER_FAILED;
    if (predicted <= PF_MPC_TOLERANCE * cost + PF_MPC_TOLERANCE_FLOOR || (!searching && mpc->iterations == limit))
      break;
    if (searching) {
      if (!pf_mpc_line_search(mpc, u, goals, &cost, predicted)) {
        return predicted <= PF_MPC_MODEL_ERROR * cost + PF_MPC_MODEL_ERROR_FLOOR ? PF_OK : PF_NOT_CONVERGED;
      }
      if (mpc->iterations == limit) return PF_NOT_CONVERGED;
    } else {
      pf_copy(mpc->qp.n, mpc->qp.x, mpc->plan);
      if (!pf_predict_along(&mpc->prediction, u, mpc->plan, mpc->outputs, 1)) return PF_MODEL_FAILED;
      cost = pf_mpc_cost(mpc, u, goals, mpc->plan, mpc->outputs);
    }
  }
  pf_copy(mpc->qp.n, mpc->qp.x, mpc->plan);
  return PF_OK;
}
