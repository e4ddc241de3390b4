"""Prints the outcomes: a line for each trial, and a line for each kind."""

import math
from statistics import median

from bench.loop_trials.random_plants import KINDS
from bench.loop_trials.scoring import Outcome
from bench.measure import header, row

MOST_SEEDS = 8  # More would not fit in a cell.


def print_trial_header(grid: bool) -> None:
    figures = ("Offset (%)", "Swing / noise", "Overshoot (%)", "IAE")
    rivals = ("Ratio", "Best of the grid", "Eligible") if grid else ()
    header("Seed", "Kind", "Samples", "Controller", "Result", *figures, *rivals, "Verdict", "Seconds")


def print_trial(outcome: Outcome, grid: bool) -> None:
    trial, judgement, eligible = outcome.trial, outcome.judgement, outcome.eligible
    rivals = (outcome.ratio or "-", min(eligible, key=eligible.__getitem__, default="-"), len(eligible))
    row(
        trial.seed,
        trial.kind,
        trial.samples,
        outcome.controller,
        ", ".join(judgement.faults) or "settled",
        f"{100 * judgement.offset:.3g}",
        judgement.swing,
        f"{100 * judgement.overshoot:.3g}",
        judgement.iae,
        *(rivals if grid else ()),
        " / ".join(outcome.verdicts.values()),
        outcome.seconds or "-",
    )


def count_with_seeds(outcomes: list[Outcome]) -> str:
    seeds = [str(outcome.trial.seed) for outcome in outcomes[:MOST_SEEDS]] + ["…"] * (len(outcomes) > MOST_SEEDS)
    return f"{len(outcomes)} ({', '.join(seeds)})" if outcomes else "0"


def ratio_cells(outcomes: list[Outcome]) -> tuple[object, ...]:
    """The percentile is by rank, since a loop that broke off has an infinite ratio."""
    ratios = sorted(outcome.ratio for outcome in outcomes if outcome.ratio is not None)
    figures = (median(ratios), ratios[math.ceil(0.9 * len(ratios)) - 1]) if ratios else ("-", "-")
    return (*figures, count_with_seeds([outcome for outcome in outcomes if outcome.ratio is None]))


def print_kind(name: str, outcomes: list[Outcome], grid: bool) -> None:
    settled = [outcome for outcome in outcomes if outcome.judgement.settled]
    failures = [outcome for outcome in outcomes if not outcome.judgement.settled]
    seconds = [outcome.seconds for outcome in outcomes if outcome.seconds]
    row(
        name,
        len(outcomes),
        f"{100 * len(settled) / len(outcomes):.1f}",
        count_with_seeds(failures),
        count_with_seeds([outcome for outcome in failures if not outcome.warned]),
        sum(outcome.warned for outcome in settled),
        sum("unusable" in outcome.verdicts.values() for outcome in settled),
        *(ratio_cells(outcomes) if grid else ()),
        *((median(seconds), max(seconds)) if seconds else ("-", "-")),
    )


def print_kinds(outcomes: list[Outcome], grid: bool) -> None:
    warnings = ("Failures (seeds)", "With no warning", "False alarms", "Of those, unusable")
    ratios = ("Median ratio", "90th percentile", "None eligible") if grid else ()
    header("Kind", "Trials", "Settled (%)", *warnings, *ratios, "Median seconds", "Longest")
    for kind in KINDS:
        if chosen := [outcome for outcome in outcomes if outcome.trial.kind == kind]:
            print_kind(kind, chosen, grid)
    print_kind("**all**", outcomes, grid)


def print_errors(outcomes: list[Outcome]) -> None:
    for outcome in outcomes:
        if outcome.error:
            print(f"\nA command failed on seed {outcome.trial.seed}: {outcome.error}")
