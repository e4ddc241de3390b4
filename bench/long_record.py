"""A record of any length, and the fits that the benchmarks of threads and of growth run on it."""

from pathlib import Path

from bench.measure import Workplace, flags, plantfit

COLUMNS = flags(inputs="F", disturbances="CAf", outputs="CB")
FAMILIES = {
    "narx": flags(family="narx", hidden=8),
    "recurrent": flags(family="recurrent", hidden=8),
    "state-space": flags(family="state-space", states=3, hidden=6),
}


def record(place: Workplace, rows: int) -> Path:
    file = place.scratch / f"van-de-vusse-{rows}.csv"
    if not file.exists():
        plantfit("generate", "van-de-vusse", *flags(output=file, samples=rows, hold="5:60", noise="CB=0.005"))
    return file
