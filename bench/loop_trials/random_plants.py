"""Draws a plant of each kind. Times are in samples."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bench.loop_trials.plants import Path, Place, Plant
from bench.trials.plants import Array
from bench.trials.random_plants import Random, log_uniform, pick

# This share of the plants that may have a dead time has none, so that their files have rates.
PROMPT_SHARE = 0.35
# An unstable plant's delay, with its small lag, as a share of its time. At 0.2 a plain gain may still vary sixfold.
MOST_UNSTABLE_DELAY = 0.2
# Interacting plants stay below this condition number, since the ill-conditioned ones are a kind of their own.
MOST_ORDINARY_CONDITION = 10
# Each of their outputs has an input with a relative gain in this range, so that single loops can work.
RELATIVE_GAINS = (0.4, 4)
PLACES: dict[Place, float] = {"valve": 0.35, "outflow": 0.35, "sensor": 0.3}


def draw_dead_time(random: Random, most: float) -> float:
    return 0 if random.random() < PROMPT_SHARE else random.uniform(0, most)


def draw_lags(random: Random, time: float, most: int) -> tuple[float, ...]:
    return tuple(time * log_uniform(random, 0.1, 0.8) for _ in range(random.integers(most + 1)))


def draw_sign(random: Random) -> int:
    return pick(random, {1: 0.5, -1: 0.5})


def lags(random: Random) -> Plant:
    time = log_uniform(random, 4, 40)
    return Plant((Path("lag", time, draw_dead_time(random, time / 3), draw_lags(random, time, 2)),))


def slow_sampling(random: Random) -> Plant:
    time = log_uniform(random, 0.2, 1.5)
    return Plant((Path("lag", time, draw_dead_time(random, 3), draw_lags(random, time, 1)),))


def fast_sampling(random: Random) -> Plant:
    time = log_uniform(random, 50, 300)
    return Plant((Path("lag", time, draw_dead_time(random, time / 15), draw_lags(random, time, 1)),))


def long_dead_time(random: Random) -> Plant:
    dead_time = log_uniform(random, 15, 60)
    time = dead_time * log_uniform(random, 0.05, 1)
    return Plant((Path("lag", time, dead_time, draw_lags(random, time, 1)),))


def inverse_response(random: Random) -> Plant:
    time = log_uniform(random, 4, 30)
    lag, lead = time * random.uniform(0.2, 0.8), -time * log_uniform(random, 0.3, 1.5)
    return Plant((Path("lag", time, draw_dead_time(random, time / 4), (lag,), lead),))


def integrating(random: Random) -> Plant:
    time = log_uniform(random, 8, 80)
    return Plant((Path("integrator", time, draw_dead_time(random, time / 5), draw_lags(random, time / 3, 1)),))


def unstable(random: Random) -> Plant:
    time = log_uniform(random, 8, 80)
    room = (MOST_UNSTABLE_DELAY * time - 1) / 2
    return Plant((Path("unstable", time, draw_dead_time(random, room), draw_lags(random, room, 1)),))


def resonant(random: Random) -> Plant:
    time, damping = log_uniform(random, 1.5, 12), log_uniform(random, 0.05, 0.3)
    return Plant((Path("resonant", time, draw_dead_time(random, time), draw_lags(random, time, 1), damping=damping),))


def draw_interacting_gains(random: Random, size: int) -> Array:
    """The inputs are shuffled, so that their order does not give the pairs away."""
    while True:
        gains = random.choice([-1, 1], (size, size)) * random.uniform(0.3, 0.9, (size, size))
        np.fill_diagonal(gains, 1)
        relative = np.diag(np.linalg.inv(gains))
        paired = RELATIVE_GAINS[0] < relative.min() and relative.max() < RELATIVE_GAINS[1]
        if paired and np.linalg.cond(gains) < MOST_ORDINARY_CONDITION:
            return gains[:, random.permutation(size)]


def interacting(random: Random, size: int) -> Plant:
    """Each pair has its own lag and dead time."""
    typical, basis = log_uniform(random, 5, 25), np.eye(size)
    longest = draw_dead_time(random, typical / 2)
    paths = []
    for (row, column), gain in np.ndenumerate(draw_interacting_gains(random, size)):
        path = Path("lag", typical * log_uniform(random, 0.5, 2), random.uniform(0, longest))
        paths.append(replace(path, feeds=tuple(gain * basis[column]), shares=tuple(basis[row])))
    return Plant(tuple(paths))


def draw_directions(random: Random) -> Array:
    """Two orthogonal rows near the diagonals, so that no choice of units cures the plant."""
    angle = draw_sign(random) * math.radians(random.uniform(35, 55))
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])


def ill_conditioned(random: Random) -> Plant:
    """As in a distillation column, one direction is strong and slow, and the other is weak and no slower.

    The step lies near the weak direction in half of these plants.
    """
    time, dead_time = log_uniform(random, 10, 50), draw_dead_time(random, 2)
    gains, times = (1, 1 / log_uniform(random, 20, 200)), (time, time * log_uniform(random, 0.1, 1))
    modes = zip(gains, times, draw_directions(random), draw_directions(random), strict=True)
    return Plant(tuple(Path("lag", t, dead_time, feeds=tuple(g * v), shares=tuple(u)) for g, t, v, u in modes))


def nonlinear(random: Random) -> Plant:
    """The gain changes by a factor of 1.4 to 2.5 over the step."""
    return replace(lags(random), curved=pick(random, PLACES), bend=draw_sign(random) * random.uniform(0.25, 0.6))


KINDS: dict[str, Callable[[Random], Plant]] = {
    "lags": lags,
    "slow-sampling": slow_sampling,
    "fast-sampling": fast_sampling,
    "long-dead-time": long_dead_time,
    "inverse": inverse_response,
    "integrating": integrating,
    "unstable": unstable,
    "resonant": resonant,
    "2x2": lambda random: interacting(random, 2),
    "3x3": lambda random: interacting(random, 3),
    "ill-conditioned": ill_conditioned,
    "nonlinear": nonlinear,
}
