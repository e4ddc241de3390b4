"""Judges a run by the true outputs in its log, whatever plantfit says of it."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.loop_trials.trial import STEP_AT, Trial
from bench.trials.plants import Array

# These two are shares of the step.
MOST_OFFSET = 0.03
MOST_OVERSHOOT = 0.35
# The end of a part is this share of it. That holds several periods of any cycle that feedback brings about.
END_SHARE = 0.2
# Noise reaches the true output through the complementary sensitivity, which a sensible loop keeps below this.
MOST_NOISE_GAIN = 2


@dataclass(frozen=True)
class Judgement:
    """Each figure is the worst of the outputs, as a share of the step. The defaults mean that the run broke off."""

    offset: float = math.inf  # the mean error at the end of a part
    swing: float = math.inf  # the standard deviation there, as a multiple of the noise's
    overshoot: float = math.inf
    iae: float = math.inf  # in samples, and summed over the outputs

    @property
    def faults(self) -> list[str]:
        if math.isinf(self.iae):
            return ["broke off"]
        holds = {
            "offset": self.offset > MOST_OFFSET,
            "cycle": self.swing > MOST_NOISE_GAIN,
            "overshoot": self.overshoot >= MOST_OVERSHOOT,
        }
        return [fault for fault, found in holds.items() if found]

    @property
    def settled(self) -> bool:
        return not self.faults


def read_outputs(log: Path, trial: Trial) -> Array:
    """In the plant's own units."""
    with log.open(newline="") as file:
        rows = csv.reader(file)
        names = [heading.partition(" ")[0] for heading in next(rows)]
        columns = [names.index(output.name) for output in trial.outputs]
        values = np.array([[float(row[column] or "nan") for column in columns] for row in rows])
    offsets, scales = np.array([(output.offset, output.scale) for output in trial.outputs]).T
    return (values.reshape(-1, len(columns)) - offsets) / scales


def judge(trial: Trial, outputs: Array) -> Judgement:
    if len(outputs) < trial.samples or not np.isfinite(outputs).all():
        return Judgement()
    errors = outputs[STEP_AT:] - 1
    ends = errors.reshape(2, trial.part, -1)[:, -round(END_SHARE * trial.part) :]
    with np.errstate(over="ignore"):  # The squares of a loop that ran away may overflow.
        swing = float((ends.std(axis=1) / trial.noise).max())
    return Judgement(
        offset=float(np.abs(ends.mean(axis=1)).max()),
        swing=swing,
        overshoot=max(float(errors[: trial.part].max()), 0.0),
        iae=float(np.abs(errors).sum()),
    )
