"""The true plants, one for each output. They share no code with plantfit.

Time is counted in samples, and inputs lie between -1 and 1. Row k of the inputs is held from instant k to k + 1. Before
the first row the inputs have that row's values, and the plant is at rest but for the fields named `start`.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.signal import lfilter

Array: TypeAlias = Any  # of NumPy, which the environment for lint does not have
Shape = Literal["lag", "two-lags", "damped", "inverse", "integrator", "lagged-integrator"]
Valve = Literal["linear", "equal-percentage", "quick-opening"]

# Partial fractions need distinct poles. This relative distance leaves ten digits, and changes the response by less.
POLE_SEPARATION = 1e-6


@dataclass(frozen=True)
class Pair:
    """A valve's curve, then gain (1 + lead s) exp(-dead_time s) / denominator(s)."""

    input: int
    shape: Shape
    gain: float
    dead_time: float
    lag: float
    second_lag: float = 0
    damping: float = 0
    lead: float = 0
    valve: Valve = "linear"
    curvature: float = 0
    start: float = 0  # the size of the first free mode
    second_start: float = 0

    @property
    def integrating(self) -> bool:
        return self.shape in ("integrator", "lagged-integrator")

    def flow(self, u: Array) -> Array:
        """The valve's curve, which passes through 0 with the slope 1."""
        if self.valve == "equal-percentage":
            return np.expm1(self.curvature * u) / self.curvature
        if self.valve == "quick-opening":
            return 2 * (np.sqrt(1 + self.curvature * u) - 1) / self.curvature
        return u

    def local_gain(self, u: float) -> float:
        if self.valve == "equal-percentage":
            return self.gain * math.exp(self.curvature * u)
        if self.valve == "quick-opening":
            return self.gain / math.sqrt(1 + self.curvature * u)
        return self.gain

    def poles(self) -> list[complex]:
        """Those of the continuous plant, without an integrator's."""
        if self.shape == "integrator":
            return []
        if self.shape in ("lag", "lagged-integrator"):
            return [-1 / self.lag]
        if self.shape == "damped":
            pole = complex(-self.damping, math.sqrt(1 - self.damping**2)) / self.lag
            return [pole, pole.conjugate()]
        distinct = abs(self.second_lag / self.lag - 1) > POLE_SEPARATION
        return [-1 / self.lag, -1 / (self.second_lag if distinct else self.lag * (1 + POLE_SEPARATION))]

    def step_response(self, rows: int) -> Array:
        """In closed form, so that it is exact for any dead time."""
        t = np.maximum(np.arange(rows) - self.dead_time, 0)
        if self.shape == "integrator":
            return self.gain * t
        if self.shape == "lagged-integrator":
            return self.gain * (t + self.lag * np.expm1(-t / self.lag))
        if self.shape == "lag":
            return -self.gain * np.expm1(-t / self.lag)
        p, q = self.poles()
        modes = q * (1 + self.lead * p) * np.exp(p * t) - p * (1 + self.lead * q) * np.exp(q * t)
        return self.gain * (1 + np.real(modes / (p - q)))

    def free_response(self, rows: int) -> Array:
        if not (self.start or self.second_start):
            return 0
        modes = [np.exp(pole * np.arange(rows)) for pole in self.poles()]
        second = np.imag(modes[-1]) if self.shape == "damped" else modes[-1]
        return self.start * np.real(modes[0]) + self.second_start * second

    def simulate(self, inputs: Array) -> Array:
        rows, flow = len(inputs), self.flow(inputs[:, self.input])
        denominator = np.ones(1)
        for pole in self.poles() + [0] * self.integrating:
            denominator = np.convolve(denominator, [1, -np.exp(pole)])
        taps = int(self.dead_time) + len(denominator) + 1
        numerator = np.convolve(np.diff(self.step_response(taps), prepend=0), denominator.real)[:taps]
        resting = self.gain * flow[0] * (np.arange(rows) if self.integrating else 1)
        return resting + lfilter(numerator, denominator.real, flow - flow[0]) + self.free_response(rows)


@dataclass(frozen=True)
class Process:
    """A sum of pairs. With a `steepness` it passes through a titration curve, that of a strong acid and base."""

    pairs: tuple[Pair, ...]
    offset: float = 0
    imbalance: float = 0  # an integrator's slope when the inputs are 0
    steepness: float = 0
    neutral: float = 0  # where the titration curve is steepest
    height: float = 1

    @property
    def integrating(self) -> bool:
        return any(pair.integrating for pair in self.pairs)

    @property
    def longest_dead_time(self) -> float:
        return max(pair.dead_time for pair in self.pairs)

    def simulate(self, inputs: Array) -> Array:
        total = sum(pair.simulate(inputs) for pair in self.pairs) + self.imbalance * np.arange(len(inputs))
        if self.steepness:
            total = self.height * np.arcsinh(self.steepness * (total - self.neutral))
        return self.offset + total

    def local_gain(self, index: int, point: Array) -> tuple[float, bool]:
        """The gain of one input at an operating point, and whether it is an integrator's slope."""
        slope = 1.0
        if self.steepness:
            total = sum(pair.gain * pair.flow(point[pair.input]) for pair in self.pairs)
            slope = self.height * self.steepness / math.hypot(1, self.steepness * (total - self.neutral))
        for pair in self.pairs:
            if pair.input == index:
                return slope * pair.local_gain(point[index]), pair.integrating
        return 0, False


@dataclass(frozen=True)
class Feed:
    input: int
    gain: float


@dataclass(frozen=True)
class Tanks:
    """The last level of one or two tanks in series: lag dh/dt = 2 (inflow - sqrt(h)), with the inflow 1 at rest."""

    pairs: tuple[Feed, ...]
    dead_time: float
    lag: float
    second_lag: float = 0  # 0 for a single tank
    offset: float = -1
    height: float = 1
    start: float = 0  # the first tank's distance from rest
    second_start: float = 0
    integrating = False

    @property
    def longest_dead_time(self) -> float:
        return self.dead_time

    def inflow(self, inputs: Array) -> Array:
        return 1 + sum(feed.gain * inputs[..., feed.input] for feed in self.pairs)

    def advance(self, upper: float, lower: float, inflow: float, step: float) -> tuple[float, float]:
        """One step of the classical Runge-Kutta method."""
        first, second = 2 * step / self.lag, 2 * step / self.second_lag if self.second_lag else 0
        rise = fall = upper_sum = lower_sum = 0.0
        for reach, weight in ((0, 1), (0.5, 2), (0.5, 2), (1, 1)):
            between = abs(upper + reach * rise) ** 0.5
            rise, fall = first * (inflow - between), second * (between - abs(lower + reach * fall) ** 0.5)
            upper_sum += weight * rise
            lower_sum += weight * fall
        return upper + upper_sum / 6, lower + lower_sum / 6

    def simulate(self, inputs: Array) -> Array:
        whole, fraction = int(self.dead_time), self.dead_time % 1
        inflows = np.pad(self.inflow(inputs), (whole + 1, 0), mode="edge").tolist()
        upper, lower = inflows[0] ** 2 + self.start, inflows[0] ** 2 + self.second_start
        levels = []
        for k in range(len(inputs)):
            levels.append(lower if self.second_lag else upper)
            if inflows[k] == inflows[k + 1]:
                upper, lower = self.advance(upper, lower, inflows[k], 1)
            else:
                upper, lower = self.advance(upper, lower, inflows[k], fraction)
                upper, lower = self.advance(upper, lower, inflows[k + 1], 1 - fraction)
        return self.offset + self.height * np.array(levels)

    def local_gain(self, index: int, point: Array) -> tuple[float, bool]:
        gain = sum(feed.gain for feed in self.pairs if feed.input == index)
        return 2 * self.height * float(self.inflow(point)) * gain, False


Plant = Process | Tanks


@dataclass(frozen=True)
class Noise:
    """White noise through (1 - zero/z) / (1 - pole/z). A pole of 1 gives a random walk beneath white noise."""

    pole: float = 0
    zero: float = 0

    @property
    def drifting(self) -> bool:
        return self.pole == 1

    def colour(self, innovations: Array) -> Array:
        return lfilter([1, -self.zero], [1, -self.pole], innovations)

    def whiten(self, errors: Array, left_out: list[int]) -> Array:
        """The one-step prediction errors. A row that is left out takes its predicted value, so its own is 0."""
        result, state, first = np.zeros(len(errors)), np.zeros(1), 0
        for row in [*left_out, len(errors)]:
            if row > first:
                result[first:row], state = lfilter([1, -self.pole], [1, -self.zero], errors[first:row], zi=state)
            state, first = self.pole * state, row + 1
        if not self.drifting:  # Nothing predicts the first row, so its error has the variance of the noise.
            result[0] /= math.sqrt(1 + (self.pole - self.zero) ** 2 / (1 - self.pole**2))
        return result
