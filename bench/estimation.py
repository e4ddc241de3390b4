"""Moving-horizon estimation and the extended Kalman filter on a gas reactor, from a poor first guess."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bench import estimation_peers
from bench.measure import Workplace, flags, header, one_core, plantfit, row
from bench.replay.program import Program
from bench.replay.search import SAME_RESULT, Search

# A <-> B + C and 2 B <-> C in a closed vessel, of which only the pressure is measured (Rawlings and Mayne 2009).
PLANT = """
sample_time = 0.25
outputs = ["pressure"]
inputs = { unused = { nominal = 0, min = 0, max = 1 } }
let = { r1 = "0.5*A - 0.05*B*C", r2 = "0.2*B^2 - 0.01*C", pressure = "32.84*(A + B + C)" }
[states]
A = { initial = 0.5, min = 0, rate = "-r1" }
B = { initial = 0.05, min = 0, rate = "r1 - 2*r2" }
C = { initial = 0, min = 0, rate = "r1 + r2" }
"""
STATES = "ABC"
ASSUMED = estimation_peers.Assumptions(
    tomllib.loads(PLANT), [32.84] * 3, guess=[1, 0, 4], uncertainty=0.5, state_noise=0.001, reading_noise=0.25
)
WINDOWS = (10, 40)
SEEDS = range(1, 21)
ROWS = 120
# Each log is timed this often, and a peer's replays of it then take this many seconds.
REPEATS, TURN = 3, 0.01
# More Runge-Kutta steps a sample than these would mean that the peer solves another problem.
MOST_SUBSTEPS = 3
# As the peer does, plantfit also integrates as roughly as keeps its estimates.
LOOSER_TOLERANCES = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]
# A concentration on its bound may be below it by this much.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Run:
    """Of all logs: an array's first index is the log, and its second the row."""

    readings: np.ndarray
    estimates: np.ndarray
    truth: np.ndarray

    @property
    def samples(self) -> np.ndarray:
        """The first log serves to choose among a peer's settings."""
        return self.readings[0]

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.estimates - self.truth) ** 2)))

    def has_result_of(self, other: "Run") -> bool:
        return abs(self.rmse / other.rmse - 1) <= SAME_RESULT

    def cells(self) -> list[object]:
        negative = np.sum(self.estimates.min(axis=(1, 2)) < -ROUNDING)
        at_end = np.median(np.abs(self.estimates - self.truth)[:, -1].max(axis=1))
        return [f"{negative} of {len(self.truth)}", float(at_end), f"{self.rmse:.5f}"]


def read_columns(file: Path, names: Iterable[str]) -> np.ndarray:
    table = np.genfromtxt(file, delimiter=",", names=True)
    return np.column_stack([table[name] for name in names])


def by_state(values: Iterable[float]) -> str:
    return ",".join(f"{name}={value}" for name, value in zip(STATES, values, strict=True))


def run_plantfit(plant: Path, logs: list[Path], **method: object) -> tuple[Run, float]:
    """With the median over the logs of each one's least median step."""
    assumed = flags(
        set=by_state(ASSUMED.guess),
        initial_uncertainty=by_state([ASSUMED.uncertainty] * len(STATES)),
        state_noise=by_state([ASSUMED.state_noise] * len(STATES)),
        measurement_noise=ASSUMED.reading_noise,
        **method,
    )
    results = [log.with_suffix(".estimates.csv") for log in logs]
    steps = [
        [
            plantfit("estimate", plant, log, "-o", result, *assumed).result["step_us"]
            for log, result in zip(logs, results, strict=True)
        ]
        for _ in range(REPEATS)
    ]
    parts = (logs, ["pressure"]), (results, STATES), (logs, STATES)
    run = Run(*(np.array([read_columns(file, names) for file in files]) for files, names in parts))
    return run, float(np.median(np.min(steps, axis=0)))


def run_loosest(folder: Path, logs: list[Path], window: int, ours: Run) -> tuple[Run, float, str]:
    plant = folder / "loose.toml"
    for tolerance in LOOSER_TOLERANCES:
        plant.write_text(f"tolerance = {tolerance}{PLANT}")
        run, step = run_plantfit(plant, logs, window=window)
        if run.has_result_of(ours):
            return run, step, f"tolerance={tolerance:g}"
    raise RuntimeError(f"no looser tolerance keeps plantfit's estimates with a window of {window}")


def run_peer(folder: Path, window: int, ours: Run) -> tuple[Run, float, str]:
    """At the fewest Runge-Kutta steps and the fastest tolerance that give plantfit's error; timed as plantfit is."""

    def follow(program: Program) -> Run:
        estimates = []
        for readings in ours.readings:
            with program.running() as step:
                estimates.append([step(reading) for reading in readings])
        return replace(ours, estimates=np.array(estimates))

    for substeps in range(1, MOST_SUBSTEPS + 1):
        program = estimation_peers.build(folder / f"mhe-{window}-{substeps}", ASSUMED, window, substeps)
        if entry := Search(follow).fastest([program], lambda run: run.has_result_of(ours)):
            times = [[entry.program.least_times(log, TURN) for log in ours.readings] for _ in range(REPEATS)]
            step = np.median(np.median(np.min(times, axis=0), axis=1))
            return entry.result, float(step), f"substeps={substeps} tolerance={entry.program.settings['tolerance']}"
    raise RuntimeError(f"CasADi does not reach plantfit's estimates with a window of {window}")


def measure(place: Workplace) -> None:
    plant = place.scratch / "gas.toml"
    plant.write_text(PLANT)
    logs = [place.scratch / f"gas-{seed}.csv" for seed in SEEDS]
    for seed, log in zip(SEEDS, logs, strict=True):
        plantfit("generate", plant, "-o", log, *flags(samples=ROWS, noise=ASSUMED.reading_noise, seed=seed))
    header(
        "Estimator", "Logs with a negative concentration", "Error at the end", "RMSE", "Median µs", "Ratio", "Settings"
    )
    with one_core():
        run, step = run_plantfit(plant, logs, estimator="kalman")
        row("`kalman`", *run.cells(), step, "", "")
        for window in WINDOWS:
            run, step = run_plantfit(plant, logs, window=window)
            row(f"`mhe`, window {window}", *run.cells(), step, "", "")
            theirs, their_step, settings = run_peer(place.scratch, window, run)
            row(f"CasADi `sqpmethod`, window {window}", *theirs.cells(), their_step, their_step / step, settings)
            loose, step, settings = run_loosest(place.scratch, logs, window, run)
            row(f"`mhe`, window {window}, same result", *loose.cells(), step, their_step / step, settings)
