"""Writes the study that sets controllers a trial's task on the true plant."""

from pathlib import Path

from bench.loop_trials.plant_files import plant_file
from bench.loop_trials.toml_text import Table, document
from bench.loop_trials.trial import STEP_AT, Trial

# The keys of a loop that say what happens to it, and not how it is tuned.
TASK_KEYS = {
    *("samples", "setpoints", "limits", "loads", "disturbances", "parameters", "start", "initial"),
    *("noise", "relative_noise", "noise_distribution", "missing", "manual", "manual_inputs", "seed", "repeats"),
}


def step(at: int, before: float, after: float) -> str:
    return f"if(k < {at}, {float(before)!r}, {float(after)!r})"


def task(trial: Trial) -> Table:
    loads, limits = {}, {}
    for signal, load, ends in zip(trial.inputs, trial.loads, trial.limits.T, strict=True):
        loads[signal.name] = step(trial.load_at, 0, signal.scale * load)
        low, high = sorted(signal.offset + signal.scale * ends)
        limits[signal.name] = {"min": low, "max": high}
    return {
        "samples": trial.samples,
        "setpoints": {each.name: step(STEP_AT, each.offset, each.offset + each.scale) for each in trial.outputs},
        "noise": {each.name: abs(each.scale) * size for each, size in zip(trial.outputs, trial.noise, strict=True)},
        "loads": loads,
        "limits": limits,
    }


def write_study(folder: Path, trial: Trial, controllers: dict[str, Table]) -> Path:
    """Each controller gets a loop of its name. All of them see the same noise."""
    (folder / "plant.toml").write_text(plant_file(trial, trial.factors))
    loops = {f"loops.{name}": keys | task(trial) for name, keys in controllers.items()}
    study = folder / "trial.toml"
    study.write_text(document({"plant": "plant.toml", "seed": trial.seed}, loops))
    return study
