"""The controllers' QP solver against DAQP, from cold starts, on problems from real predictive controllers."""

import ctypes
import json
import re
from collections import defaultdict
from pathlib import Path

import daqp
import numpy as np

from bench.measure import BUILD, Workplace, figure, header, one_core, row

REPEATS = 201


def compare(library: ctypes.CDLL, file: Path) -> tuple[np.ndarray, float]:
    """Median µs, with a row for plantfit and for DAQP and a column for set-up and solve; and the solutions' gap."""
    problem = json.loads(file.read_text())
    p, q, g, h = (np.array(problem[key], dtype=float) for key in "PqGh")
    x, seconds = np.empty_like(q), np.empty(2)
    arguments = [len(q), len(h), *(ctypes.c_void_p(array.ctypes.data) for array in (p, q, g, h, x, seconds))]
    lower, sense = np.full_like(h, -1e30), np.zeros(len(h), dtype=ctypes.c_int)
    times = np.empty((REPEATS, 2, 2))
    for block in np.array_split(times, 10):  # in turns, so that both meet the same drift, and both run warm
        for repeat in block:
            solved = library.solve_qp(*arguments)
            repeat[0] = seconds
        for repeat in block:
            their_x, _, status, info = daqp.solve(p, q, g, h, lower, sense)
            repeat[1] = info["setup_time"], info["solve_time"]
    if not solved or status != 1:
        raise RuntimeError(f"{file.name} was not solved")
    return 1e6 * np.median(times, axis=0), np.max(np.abs(x - their_x)) / max(np.max(np.abs(x)), 1)


@one_core()
def measure(place: Workplace) -> None:
    if not (folder := place.outside("qp")):
        return
    library = ctypes.CDLL(str(BUILD / "bench/bench_qp_solver.so"))
    library.solve_qp.restype = ctypes.c_bool
    families = defaultdict(list)
    for file in sorted(folder.glob("*.json")):
        families[re.sub(r"\d+$", "", file.stem)].append(compare(library, file))
    header("Problems", "Solve, µs", "Ratio (range)", "With set-up, µs", "Ratio (range)", "Solutions differ by")
    for name, results in families.items():
        times = np.array([result[0] for result in results])
        cells = []
        for ours, theirs in (times[:, :, 1].T, times.sum(axis=2).T):
            ratios = theirs / ours
            cells.append(f"{figure(np.median(ours))} / {figure(np.median(theirs))}")
            cells.append(f"{np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")
        row(f"{len(results)} {name}", *cells, f"{max(result[1] for result in results):.0e}")
