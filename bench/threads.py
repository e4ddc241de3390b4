"""Training on two threads against one."""

from statistics import median

from bench.long_record import COLUMNS, FAMILIES, record
from bench.measure import Workplace, flags, header, plantfit, row

REPEATS = 5


def measure(place: Workplace) -> None:
    header("Family", "Starts", "Rows", "Seconds on one", "On two", "Ratio", "Same model file")
    for starts, rows in ((8, 5000), (1, 200_000)):
        for family, structure in FAMILIES.items():
            words = ["train", record(place, rows), *COLUMNS, *structure, *flags(starts=starts, iterations=50)]
            files = [place.scratch / f"threads-{threads}.json" for threads in (1, 2)]
            pairs = [
                [plantfit(*words, *flags(threads=i + 1, output=file)).result["seconds"] for i, file in enumerate(files)]
                for _ in range(REPEATS)
            ]
            one, two = (median(times) for times in zip(*pairs, strict=True))
            same = files[0].read_bytes() == files[1].read_bytes()
            row(f"`{family}`", starts, f"{rows:,}", one, two, one / two, "yes" if same else "no")
