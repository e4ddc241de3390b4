"""The plants and their simulation. They share no code with plantfit.

Time is counted in samples. Every signal is 0 at rest, and every set point steps to 1.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import expm

from bench.trials.plants import Array

Shape = Literal["lag", "integrator", "unstable", "resonant"]
Place = Literal["valve", "outflow", "sensor"]


@dataclass(frozen=True)
class Path:
    """A weighted sum of the inputs passes a dead time, small lags and a main element, and adds to the outputs.

    With T for `time`, that element is 1 / (T s + 1), 1 / (T s), 1 / (T s - 1) or 1 / (T² s² + 2 damping T s + 1).
    """

    shape: Shape
    time: float
    dead_time: float = 0
    lags: tuple[float, ...] = ()
    lead: float = 0  # the factor (lead s + 1), which needs a small lag
    damping: float = 0
    feeds: tuple[float, ...] = (1.0,)  # from each input
    shares: tuple[float, ...] = (1.0,)  # to each output

    @property
    def order(self) -> int:
        return len(self.lags) + (2 if self.shape == "resonant" else 1)

    @property
    def settles(self) -> bool:
        return self.shape in ("lag", "resonant")

    @property
    def slow_time(self) -> float:
        """The time in which it moves by itself."""
        return sum(self.lags) + (self.time / self.damping if self.shape == "resonant" else self.time)

    @property
    def delay(self) -> float:
        """The time that feedback cannot beat. It includes a sample, and the lags before an element that runs away."""
        return 1 + self.dead_time + abs(self.lead) + (0 if self.settles else sum(self.lags))

    def rates(self) -> Array:
        """The matrix [A B] of the continuous path without its dead time. The last state is its output."""
        basis = np.eye(self.order + 1)
        rows, drive, output = [], basis[-1], basis[-2]
        for state, lag in zip(basis, self.lags, strict=False):
            rows.append((drive - state) / lag)
            drive = state
        if self.lead:
            drive = drive + self.lead * rows[-1]
        if self.shape == "resonant":
            speed = basis[-3]
            return np.array([*rows, (drive - output - 2 * self.damping * speed) / self.time, speed / self.time])
        pole = {"lag": -1, "integrator": 0, "unstable": 1}[self.shape]
        return np.array([*rows, (drive + pole * output) / self.time])

    def sampled(self) -> tuple[Array, dict[int, Array]]:
        """The exact transition over a sample, and the effect of the held feed by its age in samples."""
        square = np.vstack([self.rates(), np.zeros(self.order + 1)])
        age, fraction = int(self.dead_time), self.dead_time % 1
        whole, newer = expm(square)[:-1], expm((1 - fraction) * square)[:-1, -1]
        return whole[:, :-1], {age: newer, age + 1: whole[:, -1] - newer} if fraction else {age: newer}


@dataclass(frozen=True)
class Plant:
    """A sum of paths. One that has a single lag for its path may be curved in one place."""

    paths: tuple[Path, ...]
    curved: Place | None = None
    bend: float = 0

    @property
    def size(self) -> int:
        """The number of inputs, and of outputs."""
        return len(self.paths[0].feeds)

    @property
    def settles(self) -> bool:
        return all(path.settles for path in self.paths)

    @property
    def continuous(self) -> bool:
        """Whether rates can state it. A dead time needs discrete time, and a curved outflow is held over a sample."""
        return self.curved != "outflow" and not any(path.dead_time for path in self.paths)

    @property
    def slow_time(self) -> float:
        return max(path.slow_time for path in self.paths)

    @property
    def delay(self) -> float:
        return max(path.delay for path in self.paths)

    def gains(self) -> Array:
        """At rest, or over the time of an element that does not settle. A curve leaves the gain of the step alone."""
        return sum(np.outer(path.shares, path.feeds) for path in self.paths)

    def curve(self, place: Place, value: Array) -> Array:
        """It passes through (0, 0) and (1, 1), and its slope goes from 1 - bend to 1 + bend."""
        if place != self.curved:
            return value
        return value + self.bend * (np.sqrt(1 + (2 * value - 1) ** 2) - math.sqrt(2)) / 2


class Simulation:
    """Starts at rest. The gain of each input is multiplied by its factor."""

    def __init__(self, plant: Plant, factors: Array) -> None:
        self.plant, self.factors = plant, factors
        self.sampled = [path.sampled() for path in plant.paths]
        self.states = [np.zeros(path.order) for path in plant.paths]
        self.shares = np.array([path.shares for path in plant.paths])
        self.flows: list[Array] = []

    def outputs(self) -> Array:
        return self.plant.curve("sensor", np.array([state[-1] for state in self.states]) @ self.shares)

    def advance(self, inputs: Array) -> None:
        self.flows.append(self.factors * self.plant.curve("valve", inputs))
        for path, (transition, effects), state in zip(self.plant.paths, self.sampled, self.states, strict=True):
            level = state[-1]
            state[:] = transition @ state
            state[-1] += (1 - transition[-1, -1]) * (level - self.plant.curve("outflow", level))
            for age, effect in effects.items():
                if age < len(self.flows):
                    state += effect * (self.flows[-1 - age] @ path.feeds)
