"""Prints the outcomes: a line for each trial, and a line for each kind."""

from statistics import geometric_mean, median

from bench.measure import header, row
from bench.trials.plants import Plant, Tanks
from bench.trials.scoring import Interval, Outcome
from bench.trials.trial import TAGS

VERDICTS = ("good", "caution", "unusable")


def describe(plant: Plant) -> str:
    if isinstance(plant, Tanks):
        return "two tanks" if plant.second_lag else "tank"
    shapes = " + ".join(pair.shape if pair.valve == "linear" else f"{pair.valve} {pair.shape}" for pair in plant.pairs)
    return f"titration of {shapes}" if plant.steepness else shapes


def coverage(intervals: list[Interval]) -> str:
    return f"{100 * sum(each.holds for each in intervals) / len(intervals):.1f}" if intervals else "-"


def print_trial_header() -> None:
    errors = ("Error (%)", "Oracle's (%)", "Ratio")
    header("Seed", "Rows × inputs", "Tags", "Truth", "Model", *errors, "Intervals held", "Verdict", "Seconds")


def print_trial(outcome: Outcome) -> None:
    trial, intervals = outcome.trial, outcome.intervals
    held = f"{sum(each.holds for each in intervals)} of {len(intervals)}" if intervals else "-"
    row(
        trial.seed,
        "{} × {}".format(*trial.inputs.shape),
        " ".join(trial.tags),
        "; ".join(describe(output.plant) for output in trial.outputs),
        outcome.label.strip(),
        *(" ".join(f"{100 * error:.2f}" for error in errors) for errors in (outcome.errors, outcome.oracle)),
        outcome.ratio,
        held + (", wrong sign" if any(each.confidently_wrong for each in intervals) else ""),
        outcome.verdict or "-",
        outcome.seconds or "-",
    )


def print_kind(name: str, outcomes: list[Outcome]) -> None:
    intervals = [interval for outcome in outcomes for interval in outcome.intervals]
    verdicts = [outcome.verdict for outcome in outcomes]
    seconds = [outcome.seconds for outcome in outcomes if outcome.seconds]
    worst = max(outcomes, key=lambda outcome: outcome.ratio)
    row(
        name,
        len(outcomes),
        geometric_mean(outcome.ratio for outcome in outcomes),
        f"{worst.ratio:.1f} ({worst.trial.seed})",
        coverage(intervals),
        coverage([each for each in intervals if each.has_effect]),
        sum(each.confidently_wrong for each in intervals) if intervals else "-",
        " / ".join(str(verdicts.count(each)) for each in VERDICTS) if set(verdicts) & set(VERDICTS) else "-",
        verdicts.count("failed"),
        *((median(seconds), max(seconds)) if seconds else ("-", "-")),
    )


def print_kinds(outcomes: list[Outcome]) -> None:
    ratios = ("Ratio to oracle", "Worst (seed)")
    intervals = ("Coverage (%)", "Of pairs with an effect", "Wrong signs graded good")
    header("Kind", "Trials", *ratios, *intervals, " / ".join(VERDICTS), "Failed", "Median seconds", "Longest")
    for tag in TAGS:
        if chosen := [outcome for outcome in outcomes if tag in outcome.trial.tags]:
            print_kind(tag, chosen)
    print_kind("**all**", outcomes)
