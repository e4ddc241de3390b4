"""A Levenberg-Marquardt iteration against Ceres and OpenBLAS. lm_iteration.cpp times all three."""

import os
import subprocess

from bench.measure import BUILD, Workplace, one_core


def measure(_: Workplace) -> None:
    environment = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS_")}
    with one_core():
        subprocess.run([BUILD / "bench/bench_lm_iteration"], env=environment, check=True)
