"""How long `plantfit train` takes to reach the free-run validation error that each peer ends with, on one core."""

import json
import math
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from bench.measure import ROOT, Workplace, figure, flags, header, one_core, plantfit, row

SEEDS = (1, 2, 3)
WARMUP = 50
NODES = 5  # as in jax-sysid's README


@dataclass(frozen=True)
class Record:
    name: str
    inputs: list[str]
    output: str
    training: np.ndarray  # the inputs, then the output
    validation: np.ndarray
    follows: bool
    states: int


def read_columns(file: Path, names: list[str]) -> np.ndarray:
    table = np.genfromtxt(file, delimiter=",", names=True)
    return np.column_stack([table[name] for name in names])


def records(place: Workplace) -> Iterator[Record]:
    for name in ("silverbox", "cascaded_tanks"):
        if file := place.outside(f"benchmarks/{name}/train.csv"):
            cells = read_columns(file, ["u", "y"])
            training, validation = np.split(cells, [len(cells) * 4 // 5])
            yield Record(name, ["u"], "y", training, validation, follows=True, states=2)
    parts = []
    for seed in (4, 5):  # those of the yeast study
        file = place.scratch / "yeast.csv"
        plantfit("generate", "yeast", *flags(output=file, samples=4000, hold="50:150", noise="Tr=0.05", seed=seed))
        parts.append(read_columns(file, ["Fag", "Tin", "Tr"]))
    yield Record("yeast", ["Fag", "Tin"], "Tr", parts[0], parts[1], follows=False, states=3)


def peer_settings(record: Record) -> dict[str, list[dict[str, float]]]:
    """Each peer may try these. It is charged only for the fastest of those that validate within 2 % of its best."""
    return {
        "jax-sysid": [
            {"states": record.states, "nodes": NODES, "penalty": penalty, "epochs": epochs}
            for penalty, epochs in ((1e-4, 300), (1e-4, 1000), (1e-8, 300), (1e-8, 1000))
        ],
        "SysIdentPy": [
            {"lags": lags, "degree": degree, "terms": terms}
            for lags, degree, terms in ((2, 2, 15), (2, 3, 15), (4, 2, 20), (4, 3, 20), (8, 2, 30))
        ],
        "PyTorch LSTM": [{"units": units, "steps": steps} for units in (8, 32) for steps in (500, 2000)],
    }


def run_peer(peer: str, task: Path, seed: int, settings: dict[str, float]) -> Any:  # noqa: ANN401
    command = [sys.executable, "-m", "bench.training_peers", peer, str(task), str(seed), json.dumps(settings)]
    finished = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if finished.returncode != 0:
        sys.exit(finished.stderr)
    return json.loads(finished.stdout)


def peer_results(place: Workplace, record: Record) -> Iterator[tuple[str, dict[str, float], dict[str, float]]]:
    """Each peer, its best settings, and their medians over the seeds."""
    mean, deviation = record.training.mean(axis=0), record.training.std(axis=0)
    u, y = np.hsplit((record.training - mean) / deviation, [-1])
    u_check, y_check = np.hsplit((record.validation - mean) / deviation, [-1])
    task = place.scratch / "task.npz"
    np.savez(task, u=u, y=y, u_check=u_check, y_check=y_check, warmup=WARMUP, follows=record.follows)
    for peer, choices in peer_settings(record).items():
        tried = [(run_peer(peer, task, SEEDS[0], settings), settings) for settings in choices]
        lowest = min(run["rmse"] for run, _ in tried)
        first, best = min((pair for pair in tried if pair[0]["rmse"] <= 1.02 * lowest), key=lambda p: p[0]["seconds"])
        runs = [first, *(run_peer(peer, task, seed, best) for seed in SEEDS[1:])]
        medians = {key: median(run[key] for run in runs) for key in first}
        yield peer, best, medians | {"rmse": medians["rmse"] * deviation[-1]}


def learning_curve(place: Workplace, record: Record, seed: int, goal: float) -> list[tuple[float, float]]:
    """Seconds and validation RMSE of whole fits, each longer than the last, until one meets the goal."""
    files = place.scratch / "training.csv", place.scratch / "validation.csv"
    for file, cells in zip(files, (record.training, record.validation), strict=True):
        np.savetxt(file, cells, delimiter=",", header=",".join([*record.inputs, record.output]), comments="")
    model = place.scratch / "model.json"
    common = flags(inputs=",".join(record.inputs), outputs=record.output, validation_fraction=0, starts=1, output=model)
    common += flags(family="state-space", states=record.states, hidden=NODES, delay=0, warmup=WARMUP, seed=seed)
    curve: list[tuple[float, float]] = []
    for iterations in (0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 45, 70, 100, 150, 200, 300):
        seconds = plantfit("train", files[0], *common, *flags(iterations=iterations)).result["seconds"]
        score = plantfit("evaluate", model, files[1], *flags(warmup=WARMUP)).result["outputs"][record.output]
        curve.append((seconds, score["rmse"] or math.inf))
        if curve[-1][1] <= goal:
            break
    return curve


@one_core()
def measure(place: Workplace) -> None:
    header("Record", "Peer", "Its RMSE", "Its seconds", "Imports + compilation", "plantfit's seconds", "Ratio")
    for record in records(place):
        peers = sorted(peer_results(place, record), key=lambda result: result[2]["rmse"])
        curves = [learning_curve(place, record, seed, peers[0][2]["rmse"]) for seed in SEEDS]
        for peer, settings, theirs in peers:
            times = [next((s for s, rmse in curve if rmse <= theirs["rmse"]), math.inf) for curve in curves]
            ours = median(times)
            row(
                record.name,
                f"{peer} ({', '.join(f'{key} {value}' for key, value in settings.items())})",
                theirs["rmse"],
                theirs["seconds"],
                f"{theirs['imports']:.1f} + {theirs['compilation']:.1f}",
                f"{figure(ours)} ({figure(min(times))} to {figure(max(times))})".replace("inf", "not reached"),
                theirs["seconds"] / ours,
            )
