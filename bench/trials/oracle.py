"""The oracle knows each output's structure, and fits only its numbers, by the prediction-error method.

It knows which pairs have an effect, their shapes and curves, the form of the noise, whether the record starts at rest,
and which rows are spikes. It starts from the truth, so it need not search.
"""

import hashlib
import json
import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from bench.measure import BUILD
from bench.trials.plants import Array, Feed, Noise, Pair, Plant, Process, Tanks
from bench.trials.trial import WARMUP, Output, Trial

# A number is named by its owner (the index of a pair, "plant" or "noise") and its field.
Number = tuple[int | str, str]

# The bounds keep the model stable and its formulas defined.
BOUNDS = {
    "dead_time": (0, 500),
    "lag": (0.5, 5000),
    "second_lag": (0.1, 5000),
    "damping": (0.02, 0.999),
    "curvature": (0.01, 3),
    "pole": (-0.5, 0.999),
    "zero": (-0.9, 0.999),
}
QUICKEST_OPENING = 0.999  # Above 1, the square root's argument would be negative at the end of the travel.
STARTS = ("start", "second_start")
# The fit ends when a step gains this share of the cost, which is far below the cost's own scatter.
TOLERANCE = 1e-6
MOST_STEPS = 40


def fields_of_pair(pair: Pair | Feed, at_rest: bool) -> list[str]:
    if isinstance(pair, Feed):
        return ["gain"]
    optional = [name for name in ("second_lag", "damping", "lead", "curvature") if getattr(pair, name)]
    starts = () if at_rest else STARTS[: len(pair.poles())]
    return ["gain", "dead_time", *["lag"] * (pair.shape != "integrator"), *optional, *starts]


def fields_of_plant(plant: Plant, at_rest: bool) -> list[str]:
    if isinstance(plant, Process):
        return ["offset", *["imbalance"] * plant.integrating, *(["neutral", "height"] if plant.steepness else [])]
    tanks = 2 if plant.second_lag else 1
    return ["offset", "height", "dead_time", *("lag", "second_lag")[:tanks], *(() if at_rest else STARTS[:tanks])]


def unknowns(plant: Plant, noise: Noise, at_rest: bool) -> list[Number]:
    result: list[Number] = [("plant", name) for name in fields_of_plant(plant, at_rest)]
    result += [
        (index, name) for index in range(len(plant.pairs)) for name in fields_of_pair(plant.pairs[index], at_rest)
    ]
    return result + [("noise", name) for name in ("pole", "zero") if getattr(noise, name) not in (0, 1)]


def owner_of(number: Number, plant: Plant, noise: Noise) -> object:
    return plant.pairs[number[0]] if isinstance(number[0], int) else plant if number[0] == "plant" else noise


def with_values(plant: Plant, noise: Noise, values: dict[Number, float]) -> tuple[Plant, Noise]:
    def changes(owner: int | str) -> dict:
        return {name: value for (whose, name), value in values.items() if whose == owner}

    pairs = tuple(replace(plant.pairs[index], **changes(index)) for index in range(len(plant.pairs)))
    fields: dict = changes("plant") | {"pairs": pairs}
    return replace(plant, **fields), replace(noise, **changes("noise"))


def bounds_of(owner: object, name: str) -> tuple[float, float]:
    low, high = BOUNDS.get(name, (-math.inf, math.inf))
    if name == "curvature" and isinstance(owner, Pair) and owner.valve == "quick-opening":
        high = QUICKEST_OPENING
    if name.endswith("lag") and isinstance(owner, Tanks):
        low = 1  # The integration takes whole samples.
    return low, high


def fit(trial: Trial, output: Output) -> tuple[Plant, Noise]:
    at_rest = "at-rest" in trial.tags
    # The first rows of a plant in motion answer to inputs from before the record.
    first = 0 if at_rest else math.ceil(output.plant.longest_dead_time)
    spikes = [row - first for row in output.spikes if row >= first]

    def solve(model: tuple[Plant, Noise], numbers: list[Number]) -> tuple[Plant, Noise]:
        def changed(values: Array) -> tuple[Plant, Noise]:
            return with_values(*model, dict(zip(numbers, values.tolist(), strict=True)))

        def residuals(values: Array) -> Array:
            plant, noise = changed(values)
            return noise.whiten((output.measured - plant.simulate(trial.inputs))[first:], spikes)

        owners = [(owner_of(number, *model), number[1]) for number in numbers]
        low, high = np.array([bounds_of(*each) for each in owners]).T
        # The solver's first steps are in proportion to the start, so it works on distances from the truth, plus 1.
        origin = np.clip([getattr(*each) for each in owners], low, high) - 1
        solution = least_squares(
            lambda distances: residuals(origin + distances),
            np.clip(np.ones(len(numbers)), low - origin, high - origin),
            bounds=(low - origin, high - origin),
            x_scale="jac",
            ftol=TOLERANCE,
            max_nfev=MOST_STEPS,
        )
        return changed(origin + solution.x)

    # The state at the first row comes first, so that the truth is a good start for the rest.
    numbers = unknowns(output.plant, output.noise, at_rest)
    started = solve((output.plant, output.noise), [each for each in numbers if each[1] in ("offset", *STARTS)])
    return solve(started, numbers)


def predict(plant: Plant, noise: Noise, inputs: Array, warmup: Array) -> Array:
    """A free run from rest. The warm-up sets a level that the model leaves open, and the state of the noise."""
    numbers = unknowns(plant, noise, at_rest=False)
    plant, _ = with_values(plant, noise, {number: 0 for number in numbers if number[1] in STARTS})
    result = plant.simulate(inputs)
    if plant.integrating or noise.drifting:
        result += np.mean(warmup - result[:WARMUP])
    innovations = np.zeros(len(inputs))
    innovations[:WARMUP] = noise.whiten(warmup - result[:WARMUP], [])
    return result + noise.colour(innovations)


def free_run_error(predicted: Array, output: Output) -> float:
    """The root-mean-square error after the warm-up, as a share of the output's standard deviation there."""
    return float(np.sqrt(np.mean((predicted - output.test)[WARMUP:] ** 2)) / np.std(output.test[WARMUP:]))


def cache_folder() -> Path:
    """Its name changes with every source that decides the oracle's errors."""
    names = ("plants", "random_plants", "experiments", "trial", "oracle")
    sources = b"".join(Path(__file__).with_name(name + ".py").read_bytes() for name in names)
    return BUILD / "trials" / hashlib.sha256(sources + np.__version__.encode()).hexdigest()[:16]


def oracle_errors(trial: Trial) -> list[float]:
    path = cache_folder() / f"{trial.seed}.json"
    if path.exists():
        return json.loads(path.read_text())
    errors = [
        free_run_error(predict(*fit(trial, output), trial.test_inputs, output.test[:WARMUP]), output)
        for output in trial.outputs
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}")
    unfinished.write_text(json.dumps(errors))
    unfinished.replace(path)
    return errors
