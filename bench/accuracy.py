"""Runs `plantfit identify` on each benchmark record and prints the free-run RMSE of its test file.

Only the column names and the test's warm-up differ between sets.
"""

import argparse
import math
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
    further_tests: tuple[str, ...] = ()


BENCHMARKS = [
    Benchmark("silverbox", 50, (6.97e-3,), further_tests=("test_arrow.csv", "test_arrow_noextrap.csv")),
    Benchmark("wiener_hammerstein", 50, (43.5e-3,)),
    Benchmark("cascaded_tanks", 50, (0.622,)),
    Benchmark("emps", 20, (24.3e-3,)),
    Benchmark("ced", 10, (((0.200**2 + 0.413**2) / 2) ** 0.5,)),
    Benchmark("dc_generator", 10, (450,)),
    Benchmark("heat_exchanger", 10, (0.424,), "flow", "temp_out"),
    Benchmark("cstr", 10, (2.32e-3, 0.254), "coolant", "conc,temp"),
    Benchmark("gas_furnace", 10, (1.24,), "gas_rate", "co2"),
    Benchmark("tclab", 10, (1.97,), "Q1", "T1"),
    Benchmark("power_plant", 20, (282, 543, 543), "gas,valves,spray,dampers,air", "pressure,steam_temp,reheat_temp"),
    Benchmark("test_house", 20, (0.465,), "outdoor,heating,sun", "indoor"),
    Benchmark("heating_plate", 20, (8.15,), "lamp", "temp"),
    Benchmark("debutanizer", 20, (0.114,), "u1,u2,u3,u4,u5,u6,u7", "butane"),
    Benchmark("ball_hoop", 20, (1.02,)),
    Benchmark("quarter_drone", 20, (12.1,)),
    Benchmark(
        "glass_furnace",
        10,
        (0.726, 0.663, 0.585, 0.339, 0.364, 0.720),
        "heat1,cool,heat2",
        "temp1,temp2,temp3,temp4,temp5,temp6",
    ),
]


def errors_on(model: Path, test: Path, benchmark: Benchmark) -> list[float]:
    scores = plantfit("evaluate", model, test, "--warmup", benchmark.warmup).result["outputs"]
    return [math.inf if each["rmse"] is None else each["rmse"] for each in scores.values()]


def score(folder: Path, benchmark: Benchmark, seed: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch) / "model.json"
        columns = flags(inputs=benchmark.inputs, outputs=benchmark.outputs, seed=seed)
        search = plantfit("identify", folder / "train.csv", *columns, "-o", model)
        errors = errors_on(model, folder / "test.csv", benchmark)
        further = {name: errors_on(model, folder / name, benchmark)[0] for name in benchmark.further_tests}
    ratio = sum(error / arx for error, arx in zip(errors, benchmark.arx, strict=True)) / len(errors)
    rmse = ", ".join(f"{error:.3g}" for error in errors)
    row(benchmark.name, seed, rmse, ratio, f"{search.seconds:.1f}", search.result["verdict"], search.result["label"])
    for name, error in further.items():
        row(f"{benchmark.name}, {name}", seed, f"{error:.3g}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev accuracy", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds SET/train.csv and SET/test.csv")
    parser.add_argument("sets", nargs="*", metavar="SET", help="default: all")
    parser.add_argument("--seed", type=int, nargs="+", default=[1], help="one or several")
    arguments = parser.parse_args()
    folder, chosen = arguments.folder, arguments.sets
    if (folder / "benchmarks").is_dir():
        folder /= "benchmarks"
    header("Set", "Seed", "Test RMSE", "Mean ratio to ARX", "Seconds", "Verdict", "Model")
    for benchmark in BENCHMARKS:
        if chosen and benchmark.name not in chosen:
            continue
        if (folder / benchmark.name / "train.csv").exists():
            for seed in arguments.seed:
                score(folder / benchmark.name, benchmark, seed)
        else:
            row(benchmark.name, f"skipped: absent from {folder}")


if __name__ == "__main__":
    main()
