"""Draws the true plants."""

import math
from dataclasses import replace
from typing import Any, TypeAlias

from bench.trials.plants import Feed, Noise, Pair, Plant, Process, Shape, Tanks, Valve

Random: TypeAlias = Any  # NumPy's Generator

SHAPES: dict[Shape, float] = {"lag": 0.45, "two-lags": 0.33, "damped": 0.11, "inverse": 0.11}
# The share of pairs with no effect, beside those that keep each input and output connected.
UNCONNECTED = 0.3
# The feeds can change a tank's inflow by this share at most, so its gain varies up to fourfold and it never runs dry.
TANK_INFLOW_SWING = 0.6


def pick(random: Random, shares: dict[Any, float]) -> Any:  # noqa: ANN401
    return list(shares)[random.choice(len(shares), p=list(shares.values()))]


def log_uniform(random: Random, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def draw_gain(random: Random) -> float:
    return pick(random, {1: 0.6, -1: 0.4}) * log_uniform(random, 0.3, 1)


def draw_dead_time(random: Random, lag: float) -> float:
    """Most are a part of the lag; some are longer than it."""
    return lag * random.uniform(*pick(random, {(0, 0.1): 0.3, (0.1, 0.7): 0.55, (0.7, 1.5): 0.15}))


def draw_pair(random: Random, index: int, time_scale: float) -> Pair:
    lag = time_scale * log_uniform(random, 0.5, 1.5)
    pair = Pair(index, pick(random, SHAPES), draw_gain(random), draw_dead_time(random, lag), lag)
    if pair.shape == "damped":
        return replace(pair, lag=lag / 2, damping=random.uniform(0.25, 0.7))
    if pair.shape == "lag":
        return pair
    lead = -lag * random.uniform(0.3, 1) if pair.shape == "inverse" else 0
    return replace(pair, second_lag=lag * random.uniform(0.15, 0.8), lead=lead)


def draw_integrator(random: Random, index: int, time_scale: float) -> Pair:
    lag = time_scale * random.uniform(0.2, 0.6)
    shape = pick(random, {"integrator": 0.6, "lagged-integrator": 0.4})
    return Pair(index, shape, draw_gain(random) / (2 * time_scale), draw_dead_time(random, lag), lag)


def draw_valve(random: Random) -> tuple[Valve, float]:
    """An equal-percentage valve has a rangeability of 20 to 50 and moves through 60 % of its travel."""
    if random.random() < 0.6:
        return "equal-percentage", 0.3 * math.log(random.uniform(20, 50))
    return "quick-opening", random.uniform(0.7, 0.9)


def draw_first_output(random: Random, kind: str, inputs: list[int], time_scale: float) -> Plant:
    if kind == "tank":
        gains = [abs(draw_gain(random)) for _ in inputs]
        swing = TANK_INFLOW_SWING * random.uniform(0.7, 1) / sum(gains)
        feeds = tuple(Feed(index, swing * gain) for index, gain in zip(inputs, gains, strict=True))
        second_lag = time_scale * random.uniform(0.5, 1) * (random.random() < 0.5)
        return Tanks(feeds, draw_dead_time(random, time_scale / 2), 1.5 * time_scale, second_lag)
    draw = draw_integrator if kind == "integrator" else draw_pair
    process = Process(tuple(draw(random, index, time_scale) for index in inputs))
    if kind != "titration":
        return process
    reach, steepness = max(abs(pair.gain) for pair in process.pairs), log_uniform(random, 4, 20)
    neutral = reach * random.uniform(-0.3, 0.3)
    return replace(process, steepness=steepness / reach, neutral=neutral, height=1 / math.asinh(steepness))


def draw_plants(random: Random, kind: str, inputs: int, outputs: int, time_scale: float) -> list[Plant]:
    """The first output is of the given kind and answers to the first input. A valve's curve bends all outputs."""
    connected = random.random((outputs, inputs)) > UNCONNECTED
    for index in range(max(inputs, outputs)):
        connected[index % outputs, index % inputs] = True
    lists = [row.nonzero()[0].tolist() for row in connected]
    plants = [draw_first_output(random, kind, lists[0], time_scale)]
    plants += [Process(tuple(draw_pair(random, index, time_scale) for index in each)) for each in lists[1:]]
    if kind != "valve":
        return plants
    valves = {index: draw_valve(random) for index in range(inputs) if index == 0 or random.random() < 0.3}

    def curved(pair: Pair) -> Pair:
        valve, curvature = valves.get(pair.input, ("linear", 0))
        return replace(pair, valve=valve, curvature=curvature)

    return [replace(each, pairs=tuple(map(curved, each.pairs))) for each in plants if isinstance(each, Process)]


def draw_noise(random: Random, kind: str, rows: int) -> tuple[Noise, float]:
    """Also gives the innovations' standard deviation, as a share of that of the noise-free output."""
    white = log_uniform(random, 0.02, 0.15)
    if kind == "white":
        return Noise(), white
    if kind == "coloured":
        noise = Noise(random.uniform(0.8, 0.97), random.uniform(0, 0.5) * (random.random() < 0.5))
        return noise, 2 * white / math.sqrt(1 + (noise.pole - noise.zero) ** 2 / (1 - noise.pole**2))
    # Over the record, the random walk typically goes 0.4 to 2 standard deviations of the output.
    ratio = (log_uniform(random, 0.4, 2) / white) ** 2 / rows
    zero = 1 + ratio / 2 - math.sqrt(ratio + ratio**2 / 4)
    return Noise(1, zero), white / math.sqrt(zero)
