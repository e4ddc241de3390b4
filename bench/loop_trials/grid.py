"""Tunings around the derived one, such as an engineer would try, and the margins that they have to keep."""

import math
from itertools import product

from bench.loop_trials.toml_text import Table

# A loop's speed goes with the second to fourth root of its move weight, so these cover a factor of 20 or more.
MOVE_FACTORS = (0.003, 0.03, 0.3, 1, 3, 30, 300)
BIAS_FACTORS = (0.1, 0.3, 1, 3, 10)
GAIN_FACTORS = (0.25, 0.5, 0.7, 1, 1.4, 2, 4)
INTEGRAL_FACTORS = (0.25, 0.5, 1, 2, 4)
# The margins that a derived tuning aims at. A rival may go as far, or as far as the derived tuning went.
USUAL_MARGINS = {"robustness": 0.85, "peak_sensitivity": 1.8}
# The derived values lose their last digits on the way through the summary, and their own point has to stay eligible.
MARGIN_TOLERANCE = 1e-6


def scaled(values: Table, factor: float) -> Table:
    return {name: factor * value for name, value in values.items()}


def bias_keys(design: Table, factor: float) -> Table:
    """A law without a Kalman filter has a gain in place of the noise."""
    if design.get("bias_noise"):
        return {"bias_noise": scaled(design["bias_noise"], factor)}
    return {"bias_gain": min(factor * design.get("bias_gain", 1), 1.0)}


def predictive_grid(design: Table) -> dict[str, Table]:
    weights = design["mpc"]["move_weight"]
    return {
        f"move-{move}-bias-{bias}": {"move_weight": scaled(weights, move), **bias_keys(design, bias)}
        for move, bias in product(MOVE_FACTORS, BIAS_FACTORS)
    }


def pid_grid(loops: Table) -> dict[str, Table]:
    def derived(key: str) -> Table:
        """The summary has null for an infinite time."""
        return {output: math.inf if loop[key] is None else loop[key] for output, loop in loops.items()}

    return {
        f"gain-{gain}-integral-{integral}": {
            "pairs": derived("input"),
            "gain": scaled(derived("gain"), gain),
            "integral_time": scaled(derived("integral_time"), integral),
            "derivative_time": derived("derivative_time"),
        }
        for gain, integral in product(GAIN_FACTORS, INTEGRAL_FACTORS)
    }


def grid_around(summary: Table) -> dict[str, Table]:
    """The tuning keys of each point, by the name of its loop. What they leave out stays derived."""
    design = summary["design"]
    points = pid_grid(design["pid"]) if design.get("pid") else predictive_grid(design)
    return {name.replace(".", "_"): {"derive": True, **keys} for name, keys in points.items()}


def margin(summary: Table, key: str) -> float | None:
    """A loop whose review finds it unstable has none."""
    return ((summary.get("review") or {}).get("margins") or {}).get(key)


def keeps_margins(rival: Table, untuned: Table) -> bool:
    for key, usual in USUAL_MARGINS.items():
        own, allowed = margin(rival, key), max(usual, margin(untuned, key) or 0)
        if own is None or own > allowed * (1 + MARGIN_TOLERANCE):
            return False
    return True
