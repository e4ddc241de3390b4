/* A user's program for a controller of tuned.toml, exported under the default name. It prints JSON. */
#include <math.h>
#include <stdio.h>

#include "controller.h"

static controller_state state;

static void step(const char* name, controller_sample sample) {
  double moves[CONTROLLER_INPUTS];
  const controller_status status = controller_step(&state, &sample, moves);
  printf("\"%s\": [%.10g, \"%s\"],\n", name, moves[CONTROLLER_U_valve], controller_status_name(status));
}

int main(void) {
  double level[CONTROLLER_OUTPUTS], feed[CONTROLLER_DISTURBANCES];
  const double lost[] = {NAN}, coming[] = {1.5, 1.7}, high[] = {3}, applied[] = {0.4};
  level[CONTROLLER_Y_level] = 1.4;
  feed[CONTROLLER_D_feed] = 0.2;

  controller_init(&state);
  printf("{");
  step("first", (controller_sample){.outputs = level, .disturbances = feed});
  step("preview", (controller_sample){.outputs = level, .disturbances = feed, .setpoints = coming, .preview = 2});
  step("manual", (controller_sample){.outputs = level, .disturbances = feed, .applied = applied, .manual = 1});
  const controller_goals* goals = &state.core.goals;
  goals->input_min[CONTROLLER_U_valve] = 0.1;
  goals->input_max[CONTROLLER_U_valve] = 0.55;
  goals->max_move[CONTROLLER_U_valve] = 0.5;
  goals->input_targets[CONTROLLER_U_valve] = 0.5;
  goals->output_min[CONTROLLER_Y_level] = -INFINITY;
  goals->output_max[CONTROLLER_Y_level] = INFINITY;
  /* The members may be given by position too, so new ones belong at the end. */
  step("limited", (controller_sample){level, feed, high, 0, NULL, 0});
  step("lost", (controller_sample){.outputs = lost, .disturbances = feed});

  /* A user may have logged the numbers of the statuses. */
  const controller_status statuses[] = {CONTROLLER_OK,
                                        CONTROLLER_MANUAL,
                                        CONTROLLER_TERMINAL_INFEASIBLE,
                                        CONTROLLER_SAFEGUARD,
                                        CONTROLLER_TARGET_INFEASIBLE,
                                        CONTROLLER_NOT_CONVERGED,
                                        CONTROLLER_TARGET_FAILED,
                                        CONTROLLER_MISSING_SETPOINT,
                                        CONTROLLER_MISSING_MEASUREMENT,
                                        CONTROLLER_SOLVER_FAILED,
                                        CONTROLLER_MODEL_FAILED};
  for (size_t i = 0; i < sizeof statuses / sizeof *statuses; ++i) {
    printf("\"status %s\": %d,\n", controller_status_name(statuses[i]), (int)statuses[i]);
  }
  printf("\"sample_time\": %g}\n", (double)CONTROLLER_SAMPLE_TIME);
  return 0;
}
