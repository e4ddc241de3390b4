"""Writes a trial's records as an engineer would export them, and its truth."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from bench.trials.plants import Array
from bench.trials.trial import Trial, true_gain


def input_names(trial: Trial) -> list[str]:
    return sorted(signal.name for signal in trial.input_signals)


def write_record(path: Path, trial: Trial, inputs: Array, outputs: list[Array]) -> None:
    columns = sorted(zip(trial.input_signals, inputs.T, strict=True), key=lambda column: column[0].name)
    columns += zip((output.signal for output in trial.outputs), outputs, strict=True)
    headings = [f"{signal.name} ({signal.unit})" if signal.unit else signal.name for signal, _ in columns]
    physical = [signal.offset + signal.scale * values for signal, values in columns]
    table = np.column_stack([trial.sample_time * np.arange(len(inputs)), *physical])
    np.savetxt(path, table, "%.9g", ",", header=",".join([f"time ({trial.time_unit})", *headings]), comments="")


def truth_of(trial: Trial) -> dict[str, object]:
    outputs = [
        {
            **asdict(output.signal),
            "gains": {each.name: true_gain(trial, output, i, {})[0] for i, each in enumerate(trial.input_signals)},
            "plant": asdict(output.plant),
            "noise": asdict(output.noise),
            "spike_rows": [row + 1 for row in output.spikes],
        }
        for output in trial.outputs
    ]
    return {
        "about": "Gains are physical, at the mean inputs. A plant counts samples, and sees (value - offset) / scale.",
        "seed": trial.seed,
        "tags": trial.tags,
        "sample_time": trial.sample_time,
        "time_unit": trial.time_unit,
        "inputs": [asdict(signal) for signal in trial.input_signals],
        "outputs": outputs,
    }


def write_trial(folder: Path, trial: Trial) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_record(folder / "train.csv", trial, trial.inputs, [output.measured for output in trial.outputs])
    write_record(folder / "test.csv", trial, trial.test_inputs, [output.test for output in trial.outputs])
    (folder / "truth.json").write_text(json.dumps(truth_of(trial), indent=1) + "\n")
