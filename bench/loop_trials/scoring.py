"""Runs plantfit on one trial, from the model's equations or from a log, and gathers what came of it."""

import json
import shutil
import tempfile
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bench.loop_trials.grid import grid_around, keeps_margins
from bench.loop_trials.judging import Judgement, judge, read_outputs
from bench.loop_trials.plant_files import plant_file
from bench.loop_trials.plant_test import write_log
from bench.loop_trials.studies import TASK_KEYS, write_study
from bench.loop_trials.toml_text import Table
from bench.loop_trials.trial import Trial
from bench.measure import flags, plantfit

UNTUNED = "untuned"  # the name of the loop that is judged


@dataclass(frozen=True)
class Settings:
    program: Path
    flags: list[str]  # for every command
    controller: str | None
    grid: bool
    from_logs: bool
    keep: Path | None


@dataclass
class Outcome:
    trial: Trial
    judgement: Judgement = Judgement()
    controller: str = "-"
    verdicts: dict[str, str] = field(default_factory=dict)  # by command
    seconds: float = 0  # of those commands, without the grid
    error: str = ""  # of a command that failed
    eligible: dict[str, float] = field(default_factory=dict)  # the IAE of each such point of the grid

    @property
    def warned(self) -> bool:
        return any(verdict != "good" for verdict in self.verdicts.values())

    @property
    def ratio(self) -> float | None:
        return self.judgement.iae / min(self.eligible.values()) if self.eligible else None


class Runner:
    def __init__(self, settings: Settings, trial: Trial, folder: Path) -> None:
        self.settings, self.trial, self.folder = settings, trial, folder
        self.results, self.outcome = folder / "out", Outcome(trial)

    def command(self, name: str, *words: object) -> Table:
        """A command that fails has given its warning. One that states no verdict has given none."""
        self.outcome.verdicts[name] = "failed"
        finished = plantfit(name, *words, *self.settings.flags, program=self.settings.program)
        (self.folder / f"{name}.json").write_text(json.dumps(finished.result, indent=1) + "\n")
        summary = finished.result["loops"][UNTUNED] if name == "run" else finished.result
        self.outcome.verdicts[name] = summary.get("verdict", "good")
        self.outcome.seconds += finished.seconds
        return summary

    def judge_loop(self, name: str) -> Judgement:
        return judge(self.trial, read_outputs(self.results / "loops" / f"{name}.csv", self.trial))

    def keys_from_equations(self) -> Table:
        (self.folder / "model.toml").write_text(plant_file(self.trial, np.ones(self.trial.plant.size)))
        return {"model": "model.toml"} | ({"controller": self.settings.controller} if self.settings.controller else {})

    def keys_from_log(self) -> Table:
        log, model, study = (self.folder / name for name in ("log.csv", "model.json", "study.toml"))
        write_log(log, self.trial)
        inputs, outputs = (",".join(each.name for each in side) for side in (self.trial.inputs, self.trial.outputs))
        self.command("identify", log, *flags(inputs=inputs, outputs=outputs, delay=1), "-o", model)
        recommended = self.command("tune", model, "-o", study)["recommended"]
        loop = tomllib.loads(study.read_text())["loops"][recommended]
        # In that study the model is also the plant, and here it is not.
        return {key: value for key, value in loop.items() if key not in TASK_KEYS} | {"model": model.name}

    def try_grid(self, keys: Table, untuned: Table) -> None:
        points = {name: keys | tuning for name, tuning in grid_around(untuned).items()}
        study = write_study(self.folder, self.trial, {UNTUNED: keys} | points)
        finished = plantfit("run", study, "-o", self.results, *self.settings.flags, program=self.settings.program)
        for name in points:
            if keeps_margins(finished.result["loops"][name], untuned) and (judgement := self.judge_loop(name)).settled:
                self.outcome.eligible[name] = judgement.iae

    def run(self) -> None:
        shutil.rmtree(self.results, ignore_errors=True)  # Results that were kept would pass for up to date.
        keys = self.keys_from_log() if self.settings.from_logs else self.keys_from_equations()
        summary = self.command("run", write_study(self.folder, self.trial, {UNTUNED: keys}), "-o", self.results)
        self.outcome.controller, self.outcome.judgement = summary["controller"], self.judge_loop(UNTUNED)
        if self.settings.grid:
            self.try_grid(keys, summary)


def run_trial(settings: Settings, trial: Trial) -> Outcome:
    with tempfile.TemporaryDirectory() as scratch:
        folder = settings.keep / str(trial.seed) if settings.keep else Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        runner = Runner(settings, trial, folder)
        try:
            runner.run()
        except SystemExit as failure:
            runner.outcome.error = " ".join(str(failure).split())[-200:] or "no message"
    return runner.outcome
