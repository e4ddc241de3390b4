#include "control/runtime/guard.h"

/* What is remembered of one measurement. Counts are kept as reals, so that they never overflow. */
enum {
  PF_GUARD_GOOD,       /* the last reading that was accepted */
  PF_GUARD_RAW,        /* the last finite one */
  PF_GUARD_ACCEPTED,   /* how many were */
  PF_GUARD_TYPICAL,    /* the mean size of their changes */
  PF_GUARD_DOUBTED,    /* readings in a row that agree with each other, but not with the last good one */
  PF_GUARD_LOST,       /* samples since the last good one */
  PF_GUARD_LAST_GAP,   /* the same, when that one came */
  PF_GUARD_STILL,      /* samples since the reading changed */
  PF_GUARD_LAST_STILL, /* how long it had stood before that */
  PF_GUARD_RESOLUTION, /* its smallest change */
  PF_GUARD_OVERDUE,    /* samples since the inputs should have moved it visibly */
  PF_GUARD_MEMORY
};

/* A jump is wild beyond this many typical changes: eleven standard deviations of a white noise. */
#define PF_GUARD_WILD 10
/* The typical change is a mean over about this many samples, and is not trusted before the first few. */
#define PF_GUARD_AVERAGED 20
#define PF_GUARD_FIRST_READINGS 5
/* A jump is an upset of the plant once this many readings agree, which lets a spike last two samples. */
#define PF_GUARD_CONFIRMATIONS 3
/* Instruments report a fault by codes such as -999, 32767 or 3.4e38. A value of that size, this many spans away, is
   taken for one for as long as it repeats exactly. Beyond the last number of spans nothing is a measurement. */
#define PF_GUARD_LEAST_CODE 999
#define PF_GUARD_CODE_SPANS 3
#define PF_GUARD_ABSURD_SPANS 1e6
/* A working sensor shows a change of this share of its span, or of this many steps of its resolution. The share is
   above the usual play of a valve. */
#define PF_GUARD_VISIBLE_SHARE 0.03
#define PF_GUARD_VISIBLE_STEPS 3
/* An analyser holds or withholds its value between results, so it is given this many times its last interval. */
#define PF_GUARD_INTERVALS 2

void pf_guard_layout(pf_guard* guard, const pf_design* design, pf_arena* arena) {
  const int count = design->outputs + design->disturbances;
  guard->design = design;
  guard->readings = pf_reals(arena, count, 1);
  guard->faults = pf_integers(arena, count);
  guard->lagged = pf_reals(arena, design->outputs, design->inputs + design->disturbances);
  guard->trusted = pf_reals(arena, design->outputs, design->inputs + design->disturbances);
  guard->memory = pf_reals(arena, count, PF_GUARD_MEMORY);
}

void pf_guard_reset(pf_guard* guard) {
  const pf_design* design = guard->design;
  const int count = design->outputs + design->disturbances;
  pf_fill(count * PF_GUARD_MEMORY, 0, guard->memory);
  for (int i = 0; i < count; ++i) {
    guard->faults[i] = PF_OK;
    guard->memory[i * PF_GUARD_MEMORY + PF_GUARD_RAW] = HUGE_VAL;
  }
  guard->travel = 1;
}

/* Whether a reading within its valid range follows from those before it. */
static int pf_guard_believes(const pf_guard* guard, int i, double reading, double* memory) {
  const pf_guard_design* settings = &guard->design->guard;
  const int first = memory[PF_GUARD_ACCEPTED] == 0;
  const double good = first ? settings->usual[i] : memory[PF_GUARD_GOOD];
  const double span = guard->travel * settings->span[i] + (first ? fabs(good) : 0);
  const double jump = fabs(reading - good);
  const int has_range = pf_finite(settings->valid_min[i]) && pf_finite(settings->valid_max[i]);
  const int may_be_code = !has_range && fabs(reading) >= PF_GUARD_LEAST_CODE && jump > PF_GUARD_CODE_SPANS * span;
  double limit = settings->max_change[i];
  if (!pf_finite(limit)) return 1;
  if (settings->adapts[i]) {
    limit = fmax(guard->travel * limit, PF_GUARD_WILD * memory[PF_GUARD_TYPICAL]);
    if (memory[PF_GUARD_ACCEPTED] < PF_GUARD_FIRST_READINGS) limit = fmax(limit, span);
  }
  const double step = fabs(reading - memory[PF_GUARD_RAW]);
  if (may_be_code && (step == 0 || jump > PF_GUARD_ABSURD_SPANS * span)) {
    memory[PF_GUARD_DOUBTED] = 0;
    return 0;
  }
  if (first ? !may_be_code : jump <= limit * (may_be_code ? 1 : 1 + memory[PF_GUARD_LOST] - memory[PF_GUARD_DOUBTED]))
    return 1;

  /* An upset may go on at the rate at which it began. */
  const int agrees = memory[PF_GUARD_DOUBTED] > 0 && step <= limit + fabs(memory[PF_GUARD_RAW] - good);
  memory[PF_GUARD_DOUBTED] = agrees ? memory[PF_GUARD_DOUBTED] + 1 : 1;
  if (memory[PF_GUARD_DOUBTED] < PF_GUARD_CONFIRMATIONS) return 0;
  /* Its next change may then be twice as large as this one. */
  memory[PF_GUARD_TYPICAL] = fmax(memory[PF_GUARD_TYPICAL], 2 * step / PF_GUARD_WILD);
  return 1;
}

/* Whether a reading has stood still for longer than it may, or while the inputs should have moved it. */
static int pf_guard_is_frozen(pf_guard* guard, int i, double reading, double* memory) {
  const pf_guard_design* settings = &guard->design->guard;
  const int nu = guard->design->inputs;
  const int width = nu + guard->design->disturbances;
  const int is_output = i < guard->design->outputs;
  const double change = fabs(reading - memory[PF_GUARD_GOOD]);
  if (change > 0 || memory[PF_GUARD_ACCEPTED] == 0) {
    if (memory[PF_GUARD_ACCEPTED] > 0 && (memory[PF_GUARD_RESOLUTION] == 0 || change < memory[PF_GUARD_RESOLUTION]))
      memory[PF_GUARD_RESOLUTION] = change;
    memory[PF_GUARD_LAST_STILL] = memory[PF_GUARD_STILL];
    memory[PF_GUARD_STILL] = memory[PF_GUARD_OVERDUE] = 0;
    if (is_output) pf_copy(width, guard->lagged + i * width, guard->trusted + i * width);
    return 0;
  }
  ++memory[PF_GUARD_STILL];
  if (settings->freeze_samples[i] > 0) return memory[PF_GUARD_STILL] >= settings->freeze_samples[i];
  if (!is_output || settings->freeze_samples[i] < 0) return 0;

  double expected = 0;
  double visible =
      fmax(PF_GUARD_VISIBLE_SHARE * settings->span[i], PF_GUARD_VISIBLE_STEPS * memory[PF_GUARD_RESOLUTION]);
  for (int j = 0; j < width; ++j) {
    const double moved = guard->lagged[i * width + j] - guard->trusted[i * width + j];
    if (j < nu) expected += settings->response_gain[i * nu + j] * moved;
    /* The moves may have been those that cancel a measured disturbance. */
    if (j >= nu) visible += settings->span[i] * fabs(moved) / settings->input_span[j];
  }
  if (memory[PF_GUARD_OVERDUE] > 0 || fabs(expected) > visible) ++memory[PF_GUARD_OVERDUE];
  return memory[PF_GUARD_OVERDUE] > settings->response_delay[i] &&
         memory[PF_GUARD_STILL] > PF_GUARD_INTERVALS * memory[PF_GUARD_LAST_STILL];
}

static pf_status pf_guard_judge(pf_guard* guard, int i, double reading) {
  const pf_guard_design* settings = &guard->design->guard;
  double* memory = guard->memory + i * PF_GUARD_MEMORY;
  const int believed = pf_finite(reading) && reading >= settings->valid_min[i] && reading <= settings->valid_max[i] &&
                       pf_guard_believes(guard, i, reading, memory);
  if (pf_finite(reading)) memory[PF_GUARD_RAW] = reading;
  if (!believed) {
    if (++memory[PF_GUARD_LOST] > fmax(settings->shed_samples, PF_GUARD_INTERVALS * memory[PF_GUARD_LAST_GAP]))
      return PF_SAFE_HOLD;
    return pf_finite(reading) ? PF_REJECTED_MEASUREMENT : PF_MISSING_MEASUREMENT;
  }
  const int frozen = pf_guard_is_frozen(guard, i, reading, memory);
  if (memory[PF_GUARD_ACCEPTED] > 0 && memory[PF_GUARD_DOUBTED] < PF_GUARD_CONFIRMATIONS) {
    memory[PF_GUARD_TYPICAL] += (fabs(reading - memory[PF_GUARD_GOOD]) - memory[PF_GUARD_TYPICAL]) /
                                fmin(memory[PF_GUARD_ACCEPTED], PF_GUARD_AVERAGED);
  }
  /* A reading that follows another at once shows that the gap was an outage, and no interval between results. */
  memory[PF_GUARD_LAST_GAP] = memory[PF_GUARD_LOST];
  memory[PF_GUARD_GOOD] = reading;
  ++memory[PF_GUARD_ACCEPTED];
  memory[PF_GUARD_DOUBTED] = memory[PF_GUARD_LOST] = 0;
  return frozen ? PF_FROZEN_MEASUREMENT : PF_OK;
}

static void pf_guard_follow_inputs(pf_guard* guard, const double* held) {
  const pf_design* design = guard->design;
  const int width = design->inputs + design->disturbances;
  for (int j = 0; j < width; ++j) {
    guard->travel = fmax(guard->travel, fabs(held[j] - design->initial_inputs[j]) / design->guard.input_span[j]);
    for (int i = 0; i < design->outputs; ++i) {
      double* lagged = guard->lagged + i * width + j;
      const int first = guard->memory[i * PF_GUARD_MEMORY + PF_GUARD_ACCEPTED] == 0;
      *lagged = first ? held[j] : *lagged + (held[j] - *lagged) / design->guard.response_lag[i];
    }
  }
}

void pf_guard_screen(pf_guard* guard, const double* outputs, const double* disturbances, const double* held) {
  const pf_design* design = guard->design;
  const int guarded = design->guard.span != NULL;
  if (guarded) pf_guard_follow_inputs(guard, held);
  for (int i = 0; i < design->outputs + design->disturbances; ++i) {
    const double reading = i < design->outputs ? outputs[i]
                           : disturbances      ? disturbances[i - design->outputs]
                                               : HUGE_VAL;
    const pf_status fault = guarded              ? pf_guard_judge(guard, i, reading)
                            : pf_finite(reading) ? PF_OK
                                                 : PF_MISSING_MEASUREMENT;
    guard->faults[i] = (int)fault;
    guard->readings[i] = fault == PF_OK ? reading : (double)NAN;
  }
}
