"""`plantfit generate yeast` against CasADi's CVODES on the same inputs and tolerance, and both against a finer run."""

import time
from statistics import median

import casadi
import numpy as np

from bench.casadi_plant import one_sample, plant_text, read_plant
from bench.measure import Workplace, flags, header, one_core, plantfit, row

SAMPLES = 100_000
CHECKED = 2000  # samples
TOLERANCE = 1e-9  # plantfit's default
REPEATS = 3


@one_core()
def measure(place: Workplace) -> None:
    plant = read_plant("yeast")
    plant_file, data_file = place.scratch / "plant.toml", place.scratch / "generated.csv"
    runs = {}
    for label, integrator in (("plantfit", "auto"), ('plantfit, `integrator = "cvodes"`', "cvodes")):
        plant_file.write_text(f'integrator = "{integrator}"\n{plant_text("yeast")}')
        words = ["generate", plant_file, *flags(output=data_file, samples=SAMPLES, hold="50:150")]
        seconds = median(plantfit(*words).seconds for _ in range(REPEATS))
        data = np.genfromtxt(data_file, delimiter=",", names=True)
        runs[label] = seconds, np.array([data[name][1:] for name in plant["states"]])

    start = [state["initial"] for state in plant["states"].values()]
    inputs = casadi.DM(np.array([data[name][:-1] for name in plant["inputs"] | plant["disturbances"]]))
    began = time.perf_counter()
    simulator = one_sample(plant, TOLERANCE).mapaccum(SAMPLES - 1)  # chained inside CasADi: Python costs nothing
    set_up = time.perf_counter() - began
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        states = simulator(start, inputs)
        times.append(time.perf_counter() - began)
    runs[f"CasADi {casadi.__version__}, after {set_up:.2f} s of set-up"] = median(times), np.array(states)

    truth = np.array(one_sample(plant, 1e-13).mapaccum(CHECKED)(start, inputs[:, :CHECKED]))
    header("Integrator", "Seconds", "CasADi's over this", "Largest relative error")
    for label, (seconds, states) in runs.items():
        row(label, seconds, median(times) / seconds, f"{np.max(np.abs(states[:, :CHECKED] / truth - 1)):.1e}")
