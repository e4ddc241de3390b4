"""Time `plantfit generate yeast` against CasADi's CVODES on the same inputs, and compare both with a tighter run.

Usage: python bench/yeast_casadi.py build/plantfit [SAMPLES]    (needs casadi and numpy from PyPI)
"""

import resource
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import casadi
import numpy as np

PLANT = Path(__file__).parent.parent / "examples" / "yeast.toml"
TOLERANCE = 1e-9


def casadi_simulator(plant: dict[str, Any], samples: int, tolerance: float) -> casadi.Function:
    """One CVODES call a sample, chained inside CasADi so that Python costs nothing."""
    states = {name: casadi.SX.sym(name) for name in plant["states"]}
    inputs = {name: casadi.SX.sym(name) for name in plant["inputs"] | plant["disturbances"]}
    names = {"exp": casadi.exp} | plant["parameters"] | states | inputs

    def value(text: str) -> casadi.SX:
        return eval("(" + text.replace("^", "**") + ")", names)

    for name, text in plant["let"].items():
        names[name] = value(text)
    problem = {
        "x": casadi.vertcat(*states.values()),
        "p": casadi.vertcat(*inputs.values()),
        "ode": casadi.vertcat(*(value(state["rate"]) for state in plant["states"].values())),
    }
    options = {"reltol": tolerance, "abstol": tolerance}
    integrator = casadi.integrator("step", "cvodes", problem, 0, plant["sample_time"], options)
    x, u = casadi.MX.sym("x", len(states)), casadi.MX.sym("u", len(inputs))
    return casadi.Function("sample", [x, u], [integrator(x0=x, p=u)["xf"]]).mapaccum(samples)


def generate(program: str, text: str, samples: int) -> tuple[float, Any]:
    with tempfile.TemporaryDirectory() as folder:
        plant, data = Path(folder, "plant.toml"), Path(folder, "data.csv")
        plant.write_text(text)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [program, "generate", str(plant), "-o", str(data), "--samples", str(samples), "--hold", "50:150"]
        subprocess.run(command, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        return seconds, np.genfromtxt(data, delimiter=",", names=True)


def main() -> None:
    samples = int(sys.argv[2]) if len(sys.argv) > 2 else 100_000
    text = PLANT.read_text()
    plant = tomllib.loads(text)
    runs = {}
    for integrator in ("auto", "cvodes"):
        seconds, data = generate(sys.argv[1], f'integrator = "{integrator}"\n{text}', samples)
        runs[f"plantfit, {integrator}"] = seconds, np.array([data[name][1:] for name in plant["states"]])

    start = [state["initial"] for state in plant["states"].values()]
    inputs = np.array([data[name][:-1] for name in plant["inputs"] | plant["disturbances"]])
    simulator = casadi_simulator(plant, samples - 1, TOLERANCE)
    began = time.process_time()
    states = simulator(start, inputs)
    runs[f"CasADi {casadi.__version__}"] = time.process_time() - began, np.array(states)

    checked = min(samples - 1, 2000)
    truth = np.array(casadi_simulator(plant, checked, 1e-13)(start, inputs[:, :checked]))
    for name, (seconds, states) in runs.items():
        error = np.max(np.abs(states[:, :checked] / truth - 1))
        print(f"{name:18} {seconds:7.2f} s of CPU   largest relative error {error:.1e}")


if __name__ == "__main__":
    main()
