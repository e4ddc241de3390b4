"""Runs `plantfit identify` on each benchmark record and prints the free-run RMSE of its test file.

Only the column names and the test's warm-up differ between sets.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bench.measure import flags, header, plantfit, row


@dataclass(frozen=True)
class Benchmark:
    name: str
    warmup: int
    arx: tuple[float, ...]  # the test RMSE of a linear ARX model, for each scored output
    inputs: str = "u"
    outputs: str = "y"


BENCHMARKS = [
    Benchmark("silverbox", 50, (6.97e-3,)),
    Benchmark("wiener_hammerstein", 50, (43.5e-3,)),
    Benchmark("cascaded_tanks", 50, (0.622,)),
    Benchmark("emps", 20, (24.3e-3,)),
    Benchmark("ced", 10, (((0.200**2 + 0.413**2) / 2) ** 0.5,)),
    Benchmark("dc_generator", 10, (450,)),
    Benchmark("heat_exchanger", 10, (0.424,), "flow", "temp_out"),
    Benchmark("cstr", 10, (2.32e-3,), "coolant", "conc,temp"),
    Benchmark("gas_furnace", 10, (1.24,), "gas_rate", "co2"),
    Benchmark("tclab", 10, (1.97,), "Q1", "T1"),
    Benchmark(
        "glass_furnace",
        10,
        (0.726, 0.663, 0.585, 0.339, 0.364, 0.720),
        "heat1,cool,heat2",
        "temp1,temp2,temp3,temp4,temp5,temp6",
    ),
]


def score(folder: Path, benchmark: Benchmark, seed: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch) / "model.json"
        columns = flags(inputs=benchmark.inputs, outputs=benchmark.outputs, seed=seed)
        search = plantfit("identify", folder / "train.csv", *columns, "-o", model)
        scores = plantfit("evaluate", model, folder / "test.csv", "--warmup", benchmark.warmup).result["outputs"]
    errors = [each["rmse"] for each in scores.values()][: len(benchmark.arx)]
    ratio = sum(error / arx for error, arx in zip(errors, benchmark.arx, strict=True)) / len(errors)
    row(
        benchmark.name,
        f"{errors[0]:.3g}" if len(errors) == 1 else f"{sum(errors) / len(errors):.3g} (mean)",
        ratio,
        f"{search.seconds:.0f}",
        search.result["label"],
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev accuracy", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds SET/train.csv and SET/test.csv")
    parser.add_argument("sets", nargs="*", metavar="SET", help="default: all")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    folder, chosen = arguments.folder, arguments.sets
    if (folder / "benchmarks").is_dir():
        folder /= "benchmarks"
    header("Set", "Test RMSE", "Ratio to ARX", "Seconds", "Model")
    for benchmark in BENCHMARKS:
        if chosen and benchmark.name not in chosen:
            continue
        if (folder / benchmark.name / "train.csv").exists():
            score(folder / benchmark.name, benchmark, arguments.seed)
        else:
            row(benchmark.name, f"skipped: absent from {folder}")


if __name__ == "__main__":
    main()
