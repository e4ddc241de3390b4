"""Identifies and controls a plant with 10 inputs and 10 outputs, on all cores."""

from statistics import mean

from bench.measure import Workplace, figure, header, plantfit, row

TANKS = range(1, 11)
LEVELS = [f"h{i}" for i in TANKS]
LOOPS = {
    "PI, tuned on the equations": ("pi", "plant"),
    "`mpc-linear` on the linear model": ("mpc-linear", "linear"),
    "`mpc-npl` on the identified model": ("mpc-npl", "identified"),
    "`mpc-no` on the identified model": ("mpc-no", "identified"),
    "`mpc-no` on the equations": ("mpc-no", "plant"),
}


def plant_text() -> str:
    """A ring of tanks. Each has a pump with a curved characteristic, and drains half its outflow into the next."""
    lines = ["sample_time = 1", f"outputs = {LEVELS}"]
    for i in TANKS:
        inflow = f"0.5*(u{i} + u{i}^2) + 0.5*sqrt(h{i - 1 or TANKS[-1]})"
        lines.append(f"inputs.u{i} = {{ nominal = 0.6, min = 0.1, max = 1 }}")
        lines.append(f"states.h{i} = {{ initial = 0.9216, rate = '({inflow} - sqrt(h{i}))/{2 + i / 5}' }}")
    return "\n".join(lines)


def study_text() -> str:
    lines = ["plant = 'tanks.toml'"]
    for name, samples in (("train", 5000), ("test", 2000)):
        lines += [f"[data.{name}]", f"samples = {samples}", "hold = [5, 40]", "noise = 0.005"]
    data = ["train = 'train'", "test = 'test'"]
    lines += ["[models.linear]", *data, "family = 'linear'", "output_lags = 1", "input_lags = 1"]
    lines += ["[models.identified]", *data, "effort = 'normal'"]
    for number, (controller, model) in enumerate(LOOPS.values()):
        lines += [
            f"[loops.{number}]",
            f"controller = '{controller}'",
            f"model = '{model}'",
            "horizon = 30",
            "moves = 5",
            "tuning = 'simc'",
        ]
        lines += [f"setpoints.h{i} = '0.92 + 0.3*sign(sin((k + {7 * i})/{12 + i}))'" for i in TANKS]
    return "\n".join(lines)


def measure(place: Workplace) -> None:
    (place.scratch / "tanks.toml").write_text(plant_text())
    (place.scratch / "study.toml").write_text(study_text())
    run = plantfit("run", place.scratch / "study.toml", "-o", place.scratch / "tanks")
    header("Model", "Parameters", "Seconds", "Test RMSE, mean over outputs")
    for model in run.result["models"].values():
        errors = [output["rmse"] for output in model["test"]["outputs"].values()]
        row(model["label"], model["parameters"], model["seconds"], mean(errors))
    print()
    header("Controller", "ms a step: median", "Longest", "IAE, summed", "Statuses")
    for label, loop in zip(LOOPS, run.result["loops"].values(), strict=True):
        statuses = ", ".join(f"{count} {status}" for status, count in loop["statuses"].items())
        row(label, loop["step_us"]["median"] / 1e3, loop["step_us"]["max"] / 1e3, loop["total_iae"], statuses)
    print(f"\nThe whole study: {figure(run.seconds)} s, {run.megabytes:.0f} MB.")
