"""Training on two threads against one, beside what the machine gives two independent processes."""

from concurrent.futures import ThreadPoolExecutor
from statistics import median

from bench.long_record import COLUMNS, FAMILIES, record
from bench.measure import Workplace, flags, header, plantfit, row

REPEATS = 7


def compare(place: Workplace, words: list[object]) -> list[object]:
    def seconds(threads: int, file: str) -> float:
        return plantfit(*words, *flags(threads=threads, output=place.scratch / file)).result["seconds"]

    rounds = []
    for _ in range(REPEATS):
        with ThreadPoolExecutor(2) as pool:
            side_by_side = sum(pool.map(seconds, (1, 1), ("left.json", "right.json"))) / 2
        one, two = seconds(1, "one.json"), seconds(2, "two.json")
        rounds.append((one, two, one / two, 2 * one / side_by_side))  # ratios within a round, as the machine drifts
    same = (place.scratch / "one.json").read_bytes() == (place.scratch / "two.json").read_bytes()
    return [*(median(each) for each in zip(*rounds, strict=True)), "yes" if same else "no"]


def measure(place: Workplace) -> None:
    header("Family", "Starts", "Rows", "Seconds on one", "On two", "Ratio", "Two processes", "Same model file")
    for starts, rows in ((8, 5000), (1, 200_000)):
        for family, structure in FAMILIES.items():
            words = ["train", record(place, rows), *COLUMNS, *structure, *flags(starts=starts, iterations=50)]
            row(f"`{family}`", starts, f"{rows:,}", *compare(place, words))
