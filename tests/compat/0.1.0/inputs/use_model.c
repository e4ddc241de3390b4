/* A user's program for a model with two inputs, exported with --name plant. It prints JSON. */
#include <stdio.h>

#include "plant.h"

static void print(const char* name, const plant_real* values, int count) {
  printf("\"%s\": [", name);
  for (int i = 0; i < count; ++i) printf("%s%.10g", i ? ", " : "", (double)values[i]);
  printf("], ");
}

int main(void) {
  plant_state state;
  plant_real u[PLANT_INPUTS], y[PLANT_OUTPUTS], levels[4];
  /* A static model has no states, and C has no empty arrays. */
  enum { room = PLANT_STATES + 1 };
  plant_real next[room], a[room * room], b[room * PLANT_INPUTS];
  plant_real c[PLANT_OUTPUTS * room], d[PLANT_OUTPUTS * PLANT_INPUTS];
  int finite = 1;

  plant_init(&state);
  for (int k = 0; k < 4; ++k) {
    u[PLANT_U_valve] = (plant_real)(0.9 - 0.2 * k);
    u[PLANT_U_feed] = (plant_real)0.25;
    finite &= plant_step(&state, u, y);
    levels[k] = y[PLANT_Y_level];
  }
  finite &= plant_transition(state.x, u, next, NULL, NULL) & plant_transition(state.x, u, next, a, b);
  finite &= plant_output(state.x, u, y, NULL, NULL) & plant_output(state.x, u, y, c, d);

  printf("{");
  print("levels", levels, 4);
  print("next", next, PLANT_STATES);
  print("a", a, PLANT_STATES * PLANT_STATES);
  print("b", b, PLANT_STATES * PLANT_INPUTS);
  print("c", c, PLANT_OUTPUTS * PLANT_STATES);
  print("d", d, PLANT_OUTPUTS * PLANT_INPUTS);
#ifdef PLANT_SAMPLE_TIME
  printf("\"sample_time\": %g, ", (double)PLANT_SAMPLE_TIME);
#endif
  printf("\"bytes\": %d, \"finite\": %d}\n", (int)sizeof(plant_real), finite);
  return 0;
}
