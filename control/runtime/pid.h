/* Single PID loops: u = gain e + integral - gain derivative_time dy/dt, with the derivative filtered. The integral
   takes back the part of a set point's change on which the gain is not to act. */
#ifndef PLANTFIT_PID_H
#define PLANTFIT_PID_H

#include "control/runtime/design.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The memory of one loop. */
enum { PF_PID_INTEGRAL, PF_PID_DERIVATIVE, PF_PID_LAST_OUTPUT, PF_PID_TRACKING, PF_PID_LAST_SETPOINT, PF_PID_MEMORY };

void pf_pid_reset(const pf_design* design, double* memory);

/* Sets `demand` for the paired inputs, which stand at u. The integral stops where the demand would pass the limits in
   `goals`. A loop in manual, or without its measurement, holds its input and later resumes without a bump. */
void pf_pid_step(const pf_design* design, double* memory, const pf_goals* goals, const double* y, const double* u,
                 int manual, double* demand);

#ifdef __cplusplus
}
#endif

#endif
