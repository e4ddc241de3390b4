"""The inputs of a plant test: bumps, random steps, and the moves of a controller."""

import numpy as np

from bench.trials.plants import Array, Pair, Process
from bench.trials.random_plants import Random

BUMPS = (1, 0, -1, 0)
STAIRS = (0.5, 1, 0, -0.5, -1, 0)  # A curve shows only at more than three levels.


def multi_level(random: Random, rows: int, hold: float) -> Array:
    """Levels between -1 and 1, each held for `hold` rows on average. Every eight in turn cover the range."""
    result: list[float] = []
    while len(result) < rows:
        for level in (random.permutation(8) + random.random(8)) / 4 - 1:
            result += [level] * max(1, round(hold * random.uniform(0.3, 1.7)))
    return np.array(result[:rows])


def binary(random: Random, rows: int, hold: float) -> Array:
    """A pseudo-random binary sequence (PRBS), whose levels last `hold` rows on average."""
    clock = max(1, round(hold / 2))
    bits = random.permutation(np.resize([-1.0, 1.0], rows // clock + 1))
    return np.roll(np.repeat(bits, clock), random.integers(clock))[:rows]


def bumps(random: Random, rows: int, inputs: int, levels: tuple[float, ...], hold: float) -> Array:
    """One input at a time goes through the levels, and they take turns for as long as the record lasts."""
    rounds = max(1, int(rows / (hold * inputs * len(levels))))
    lengths = random.uniform(0.7, 1.3, rounds * inputs * len(levels) + 1)
    lengths[0] /= 2
    starts = iter((rows * np.cumsum(lengths) / lengths.sum()).astype(int))
    result = np.zeros((rows, inputs))
    for index in list(range(inputs)) * rounds:
        size = random.choice([-1, 1]) * random.uniform(0.7, 1)
        for level in levels:
            result[next(starts) :, index] = size * level
    return result


def tune(pair: Pair, caution: float) -> tuple[float, float]:
    """The gain and integral time of a PI controller, by Skogestad's rules; `caution` slows the loop."""
    delay = pair.dead_time + 0.5 - pair.lead + pair.second_lag / 2
    if pair.integrating:
        horizon = (1 + caution) * (delay + pair.lag)
        return 1 / (pair.gain * horizon), 4 * horizon
    if pair.shape == "damped":
        delay += pair.lag / pair.damping
    lag = pair.lag + pair.second_lag / 2
    horizon = delay + caution * max(delay, lag / 3)
    return lag / (pair.gain * horizon), min(lag, 4 * horizon)


def close_loop(plant: Process, inputs: Array, setpoints: Array, noise: Array, caution: float) -> Array:
    """Gives the inputs with the first one moved by a PI controller, which reads the noisy output."""
    rows, pair, result = len(inputs), plant.pairs[0], inputs.copy()
    result[:, 0] = 0
    load = plant.simulate(result) + noise
    reversed_impulse = np.diff(pair.step_response(rows + 1))[::-1].copy()
    gain, integral_time = tune(pair, caution)
    flows, integral = np.zeros(rows), 0.0
    for k in range(rows):
        error = setpoints[k] - load[k] - reversed_impulse[rows - k :] @ flows[:k]
        result[k, 0] = min(max(gain * error + integral, -1), 1)
        integral += (result[k, 0] - integral) / integral_time  # This form does not wind up at a limit.
        flows[k] = pair.flow(result[k, 0])
    return result


def setpoint_reach(pair: Pair, caution: float) -> float:
    """A set point this far from rest asks for most of the valve's travel, at rest or in the first move."""
    kick = 1 / abs(tune(pair, caution)[0])
    return 0.6 * (kick if pair.integrating else min(abs(pair.gain), 1.5 * kick))
