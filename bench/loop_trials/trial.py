"""A trial is a plant, its units, the error of its model, and a task: a step, then a load. Its seed decides all."""

import math
from dataclasses import dataclass

import numpy as np

from bench.loop_trials.plants import Plant
from bench.loop_trials.random_plants import KINDS, draw_sign
from bench.trials.plants import Array
from bench.trials.random_plants import Random, log_uniform
from bench.trials.trial import Signal

GAIN_ERROR = 0.15
STEP_AT = 10  # The loop rests for these samples first.

# Each part of the run lasts so many slow times and so many delays. That lets a loop settle that is no faster than the
# open plant, or that has half the gain of Skogestad's rule.
SLOW_TIMES = 8
DELAYS = 30
# A plant that does not settle needs a slower integral action beneath its feedback.
RUNAWAY_DELAYS = 50
# A controller that must not trust the directions of its model is slower in the weak one by the condition number. It
# gets so many such times. In the strong direction it takes the delay and this share of the slow time.
WEAK_TIMES = 4
QUICK_SHARE = 0.2
SHORTEST_PART = 150  # A mean over its end has to average the noise away.


@dataclass(frozen=True)
class Trial:
    """The arrays are in the plant's own units, with an entry for each input or output."""

    seed: int
    kind: str
    plant: Plant
    sample_time: float
    time_unit: str
    inputs: list[Signal]
    outputs: list[Signal]
    states: list[list[Signal]]  # of each path
    factors: Array  # the true gains over the model's
    noise: Array
    loads: Array
    limits: Array  # a row of minima, and one of maxima
    part: int  # samples after the step, and again after the load

    @property
    def load_at(self) -> int:
        return STEP_AT + self.part

    @property
    def samples(self) -> int:
        return self.load_at + self.part


def part_length(plant: Plant) -> int:
    usual = SLOW_TIMES * plant.slow_time + (DELAYS if plant.settles else RUNAWAY_DELAYS) * plant.delay
    weak = WEAK_TIMES * (np.linalg.cond(plant.gains()) - 1) * (plant.delay + QUICK_SHARE * plant.slow_time)
    # Where a curve is flattest, a fixed controller is slower by this factor, and so is a level above its outflow.
    return max(math.ceil((usual + weak) / (1 - abs(plant.bend))), SHORTEST_PART)


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


def draw_signal(random: Random, name: str, reach: float = 1) -> Signal:
    """The nominal value is 2 to 200 times the signal's reach. The scale's sign gives the gains and steps theirs."""
    scale = draw_sign(random) * log_uniform(random, 1e-6, 1e6)
    return Signal(name, "", rounded(draw_sign(random) * scale * reach * log_uniform(random, 2, 200)), rounded(scale))


def draw_states(random: Random, plant: Plant, outputs: list[Signal]) -> list[list[Signal]]:
    """The last state of a lone path is the output itself, unless a sensor bends it."""
    states = [
        [draw_signal(random, f"x{number}_{index + 1}") for index in range(path.order)]
        for number, path in enumerate(plant.paths, 1)
    ]
    if len(states) == 1 and plant.curved != "sensor":
        states[0][-1] = outputs[0]
    return states


def draw_loads(random: Random, plant: Plant) -> Array:
    """On all inputs. Left alone, they would move an output by 0.3 to 0.8 of its step, at rest or in a slow time."""
    loads = random.choice([-1, 1], plant.size) * random.uniform(0.5, 1, plant.size)
    return loads * random.uniform(0.3, 0.8) / np.abs(plant.gains() @ loads).max()


def draw_trial(seed: int) -> Trial:
    random, kind = np.random.default_rng(seed), list(KINDS)[(seed - 1) % len(KINDS)]
    plant = KINDS[kind](random)
    size, loads = plant.size, draw_loads(random, plant)
    factors = 1 + GAIN_ERROR * random.choice([-1, 1], size)
    # The limits lie 4 to 10 times as far out as any input has to go at rest.
    reach = (np.abs(np.linalg.solve(plant.gains() * factors, np.ones(size))) + np.abs(loads)).max()
    outputs = [draw_signal(random, f"y{index + 1}") for index in range(size)]
    return Trial(
        seed=seed,
        kind=kind,
        plant=plant,
        sample_time=rounded(log_uniform(random, 1e-3, 1e3)),
        time_unit=str(random.choice(["s", "min", "h"])),
        inputs=[draw_signal(random, f"u{index + 1}", reach) for index in range(size)],
        outputs=outputs,
        states=draw_states(random, plant, outputs),
        factors=factors,
        noise=random.uniform(0.005, 0.01, size),
        loads=loads,
        limits=reach * np.array([[-1], [1]]) * random.uniform(4, 10, (2, size)),
        part=part_length(plant),
    )
