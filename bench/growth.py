"""Time and peak memory of the whole `train` command, reading included, as the record grows."""

from statistics import median

from bench.long_record import COLUMNS, FAMILIES, record
from bench.measure import Workplace, figure, flags, header, plantfit, row

ROWS = (10_000, 100_000, 1_000_000)
REPEATS = 3


def measure(place: Workplace) -> None:
    header("Family", *(f"{rows:,} rows" for rows in ROWS))
    effort = flags(starts=1, iterations=30, patience=0, output=place.scratch / "model.json")
    for family, structure in FAMILIES.items():
        cells = []
        for rows in ROWS:
            runs = [plantfit("train", record(place, rows), *COLUMNS, *structure, *effort) for _ in range(REPEATS)]
            cells.append(f"{figure(median(run.seconds for run in runs))} s, {max(r.megabytes for r in runs):.0f} MB")
        row(f"`{family}`", *cells)
