#include "control/runtime/pid.h"

#define PF_PID_FILTER 10 /* the derivative time over its filter's time constant */

void pf_pid_reset(const pf_design* design, double* memory) {
  for (int i = 0; i < design->outputs; ++i, memory += PF_PID_MEMORY) {
    memory[PF_PID_INTEGRAL] = memory[PF_PID_LAST_OUTPUT] = NAN;
    memory[PF_PID_DERIVATIVE] = memory[PF_PID_TRACKING] = 0;
  }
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
    memory[PF_PID_DERIVATIVE] = derivative;
    memory[PF_PID_LAST_OUTPUT] = y[i];
    if (manual || !pf_finite(proportional)) {
      memory[PF_PID_TRACKING] = 1;
      continue;
    }
    if (memory[PF_PID_TRACKING] != 0) memory[PF_PID_INTEGRAL] = u[j] - proportional - derivative;
    if (!pf_finite(memory[PF_PID_INTEGRAL])) memory[PF_PID_INTEGRAL] = u[j];
    memory[PF_PID_TRACKING] = 0;

    const double increment = pid->integral_rate[i] * proportional;
    const double without = proportional + memory[PF_PID_INTEGRAL] + derivative;
    double room_down = -HUGE_VAL;
    double room_up = HUGE_VAL;
    if (pid->anti_windup) {
      room_down = fmin(0, fmax(goals->input_min[j], u[j] - goals->max_move[j]) - without);
      room_up = fmax(0, fmin(goals->input_max[j], u[j] + goals->max_move[j]) - without);
    }
    memory[PF_PID_INTEGRAL] += pf_clip(increment, room_down, room_up);
    demand[j] = without + increment;
  }
}
