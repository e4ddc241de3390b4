#include "control/runtime/pid.h"

#define PF_PID_FILTER 10 /* the derivative time over its filter's time constant */

void pf_pid_reset(const pf_design* design, double* memory) {
  for (int i = 0; i < design->outputs; ++i, memory += PF_PID_MEMORY) {
    memory[PF_PID_INTEGRAL] = memory[PF_PID_LAST_OUTPUT] = memory[PF_PID_LAST_SETPOINT] = NAN;
    memory[PF_PID_DERIVATIVE] = memory[PF_PID_TRACKING] = 0;
  }
}

/* The integral goes from `before` towards `wanted` only until the demand meets a limit. Should it stand beyond a limit
   and hold the demand there by itself, it comes back. */
static double pf_pid_anti_windup(const pf_goals* goals, int j, double u, double fast, double before, double wanted) {
  const double low = goals->input_min[j];
  const double high = goals->input_max[j];
  const double integral = pf_clip(wanted, fmin(before, fmax(low, u - goals->max_move[j]) - fast),
                                  fmax(before, fmin(high, u + goals->max_move[j]) - fast));
  return pf_clip(integral, fmin(low, low - fast), fmax(high, high - fast));
}

void pf_pid_step(const pf_design* design, double* memory, const pf_goals* goals, const double* y, const double* u,
                 int manual, double* demand) {
  const pf_pid_design* pid = &design->pid;
  pf_copy(design->inputs, u, demand);
  for (int i = 0; i < design->outputs; ++i, memory += PF_PID_MEMORY) {
    const int j = pid->input[i];
    if (j < 0) continue;
    const double lag = pid->derivative_time[i] / PF_PID_FILTER;
    const double slope = pid->gain[i] * pid->derivative_time[i] * (memory[PF_PID_LAST_OUTPUT] - y[i]);
    const double derivative = pf_finite(slope) ? (lag * memory[PF_PID_DERIVATIVE] + slope) / (lag + 1) : 0;
    const double proportional = pid->gain[i] * (goals->setpoints[i] - y[i]);
    const double step =
        goals->setpoints[i] - (pf_finite(memory[PF_PID_INTEGRAL]) ? memory[PF_PID_LAST_SETPOINT] : y[i]);
    memory[PF_PID_LAST_SETPOINT] = goals->setpoints[i];
    memory[PF_PID_DERIVATIVE] = derivative;
    memory[PF_PID_LAST_OUTPUT] = y[i];
    if (manual || goals->manual[j] || !pf_finite(proportional)) {
      memory[PF_PID_TRACKING] = 1;
      continue;
    }
    if (memory[PF_PID_TRACKING] != 0) memory[PF_PID_INTEGRAL] = u[j] - proportional - derivative;
    if (!pf_finite(memory[PF_PID_INTEGRAL])) memory[PF_PID_INTEGRAL] = u[j];
    if (memory[PF_PID_TRACKING] == 0) memory[PF_PID_INTEGRAL] -= (1 - pid->setpoint_weight[i]) * pid->gain[i] * step;
    memory[PF_PID_TRACKING] = 0;

    const double fast = proportional + derivative;
    const double integral = memory[PF_PID_INTEGRAL] + pid->integral_rate[i] * proportional;
    demand[j] = fast + integral;
    memory[PF_PID_INTEGRAL] =
        pid->anti_windup ? pf_pid_anti_windup(goals, j, u[j], fast, memory[PF_PID_INTEGRAL], integral) : integral;
  }
}
