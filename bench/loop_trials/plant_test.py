"""Simulates the test that an engineer would run on the true plant, and writes its log."""

import math
from pathlib import Path

import numpy as np

from bench.loop_trials.plants import Plant, Simulation
from bench.loop_trials.trial import STEP_AT, Trial
from bench.trials.experiments import binary, multi_level
from bench.trials.plants import Array
from bench.trials.random_plants import Random

# A test lasts this many response times for each input, within the rows that a plant's owner will put up with.
RESPONSE_TIMES = 30
FEWEST_ROWS, MOST_ROWS = 300, 4000
# A level lasts for about a response time, but long enough to be seen, and briefly enough for this many moves.
SHORTEST_HOLD = 4
FEWEST_MOVES = 16
# Held for long enough, the moves take the outputs about this many steps to either side.
AMPLITUDE = 1.5
# Independent moves leave a weak direction in the noise. So the test moves further along it, as tests of distillation
# columns do, until it shows with this share of the strong one.
LEAST_WEAK_SHARE = 0.2
# Under feedback this dither on the input separates the plant from the controller.
DITHER = 0.3
# A gain of this share of an integrator's time over its delay hardly overshoots.
LEVEL_GAIN_SHARE = 0.3


def draw_pattern(random: Random, plant: Plant, rows: int, hold: float) -> Array:
    """A column for each input, between -1 and 1. Two levels cannot show a curve."""
    draw = multi_level if plant.curved or random.random() < 0.5 else binary
    pattern = np.column_stack([draw(random, rows, hold) for _ in range(plant.size)])
    pattern[:STEP_AT] = 0
    return pattern


def feedback_gain(plant: Plant) -> float:
    """Of a proportional controller. An unstable plant's is amid those that stabilise it, on a logarithmic scale."""
    path = plant.paths[0]
    if path.shape == "unstable":
        return math.sqrt(path.time / path.delay)
    return LEVEL_GAIN_SHARE * path.time / path.delay if path.shape == "integrator" else 0


def draw_moves(random: Random, plant: Plant) -> Array:
    """The inputs, before the feedback from the measurements is taken off."""
    time = plant.slow_time + plant.delay
    rows = min(max(round(RESPONSE_TIMES * time * plant.size), FEWEST_ROWS), MOST_ROWS)
    hold = min(max(time * random.uniform(0.7, 1.5), SHORTEST_HOLD), rows / FEWEST_MOVES)
    pattern = AMPLITUDE * draw_pattern(random, plant, rows, hold)
    if not plant.settles:
        return feedback_gain(plant) * pattern + DITHER * draw_pattern(random, plant, rows, hold / 3)
    _, gains, directions = np.linalg.svd(plant.gains())
    return pattern @ directions.T * np.maximum(1 / gains[0], LEAST_WEAK_SHARE / gains) @ directions


def run_test(trial: Trial, moves: Array, errors: Array) -> tuple[Array, Array]:
    """Gives the inputs, and the outputs as measured with these errors."""
    simulation, gain = Simulation(trial.plant, trial.factors), feedback_gain(trial.plant)
    inputs, measured = moves.copy(), errors.copy()
    for k in range(len(moves)):
        measured[k] += simulation.outputs()
        inputs[k] -= gain * measured[k]
        simulation.advance(inputs[k])
    return inputs, measured


def draw_errors(random: Random, rows: int, outputs: int) -> Array:
    """As shares of the spread: white noise, and a random walk that typically goes 5 to 15 % over the whole test."""
    white, walk = random.standard_normal((2, rows, outputs))
    drift = random.uniform(0.05, 0.15, outputs) * np.cumsum(walk, axis=0) / math.sqrt(rows)
    return random.uniform(0.02, 0.05, outputs) * white + drift


def write_log(path: Path, trial: Trial) -> None:
    random = np.random.default_rng([trial.seed, 1])  # This stream is not the one that drew the trial.
    moves = draw_moves(random, trial.plant)
    spread = run_test(trial, moves, np.zeros_like(moves))[1].std(axis=0)
    own = np.hstack(run_test(trial, moves, spread * draw_errors(random, *moves.shape)))
    signals = trial.inputs + trial.outputs
    physical = [signal.offset + signal.scale * values for signal, values in zip(signals, own.T, strict=True)]
    table = np.column_stack([trial.sample_time * np.arange(len(own)), *physical])
    headings = [f"time ({trial.time_unit})", *(signal.name for signal in signals)]
    np.savetxt(path, table, "%.9g", ",", header=",".join(headings), comments="")
