"""The study fed-batch against CasADi, on the same equations, limits, profit and cost of moves.

IPOPT shows what the optimum is, and the generated `sqpmethod` of economic_peers.py is the one to beat.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import casadi
import numpy as np

from bench import economic_peers
from bench.casadi_plant import ipopt, one_sample, runge_kutta
from bench.economic_peers import FEED, HORIZON, PLANT, PRODUCT
from bench.measure import Workplace, header, one_core, plantfit, row
from bench.replay.program import Program, Step, Times
from bench.replay.search import SAME_RESULT, Entry, Search, side_by_side, with_and_without_shift
from bench.replay.workbench import run_loop

START = [state["initial"] for state in PLANT["states"].values()]
# A stage is the feed, and then X, S, P and V after it.
LOWER, UPPER = [FEED["min"], *economic_peers.LOWER, -np.inf], [FEED["max"], *economic_peers.UPPER, np.inf]
WIDTH = len(LOWER)
SAMPLES, BATCH = 150, 100
# IPOPT's Runge-Kutta steps in a sample. Twice as many change no figure that is printed.
EXACT_SUBSTEPS = 4
# At this tolerance, the error of `sqpmethod` is far below that of its integration.
CONVERGED = 1e-9
ADVANCE = one_sample(PLANT, 1e-10)
# As the peer does, plantfit also runs at looser tolerances.
PREDICTION_TOLERANCES, COST_TOLERANCES = [1e-2, 1e-3, 1e-4], [1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
# The study's first loop alone, so that repeating it takes less time.
STUDY = f"""
plant = "fed-batch"
[loops.economic]
controller = "mpc-economic"
profit = "P"
limits = {{ X = {{ max = {UPPER[1]} }}, S = {{ min = {LOWER[2]} }}, P = {{ max = {UPPER[3]} }} }}
horizon = {HORIZON}
move_weight = 1
samples = {SAMPLES}
"""


@dataclass(frozen=True)
class Run:
    samples: np.ndarray  # the states
    feeds: np.ndarray

    @property
    def profit(self) -> float:
        """The controller's own, along the true path."""
        return float(self.samples[:, PRODUCT].sum() - np.sum(np.diff(self.feeds, prepend=FEED["nominal"]) ** 2))

    def gap(self, other: "Run") -> float:
        """The largest difference of the feed, as a share of its range."""
        return float(np.abs(self.feeds - other.feeds).max() / (FEED["max"] - FEED["min"]))

    def has_result_of(self, other: "Run") -> bool:
        """In its profit, and in how far the biomass goes, whose limit binds."""
        shares = self.profit / other.profit, self.samples[:, 0].max() / other.samples[:, 0].max()
        return all(abs(share - 1) <= SAME_RESULT for share in shares)


def planner(stages: int, *, is_batch: bool) -> casadi.Function:
    """Multiple shooting on expanded expressions, with exact Hessians. Its parameters are a stage that has passed."""
    plan, present = casadi.SX.sym("plan", WIDTH, stages), casadi.SX.sym("present", WIDTH)
    before = casadi.horzcat(present, plan[:, :-1])
    gaps = runge_kutta(PLANT, EXACT_SUBSTEPS).map(stages)(before[1:, :], plan[0, :]) - plan[1:, :]
    profit = plan[3, -1] * plan[4, -1] if is_batch else casadi.sum2(plan[3, :])
    cost = casadi.sumsqr(plan[0, :] - before[0, :]) - profit
    return ipopt({"x": casadi.vec(plan), "p": present, "f": cost, "g": casadi.vec(gaps)}, max_iter=3000)


def solve(solver: casadi.Function, present: np.ndarray, start: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    stages = solver.numel_in("x0") // WIDTH
    solution = solver(p=present, lbx=LOWER * stages, ubx=UPPER * stages, lbg=0, ubg=0, **start)
    if not solver.stats()["success"]:
        raise RuntimeError(f"IPOPT failed: {solver.stats()['return_status']}")
    return {key: np.array(solution[key]).reshape(stages, -1) for key in ("x", "lam_x", "lam_g")}


def close(step: Step) -> Run:
    states, feeds = [START], []
    for _ in range(SAMPLES):
        feeds.append(step(states[-1])[0])
        states.append(ADVANCE(states[-1], feeds[-1]).elements())
    return Run(np.array(states[:-1]), np.array(feeds))


def close_with_program(program: Program) -> Run:
    with program.running() as step:
        return close(step)


def close_with_ipopt() -> Run:
    solver, feed = planner(HORIZON, is_batch=False), np.array([FEED["nominal"]])
    start = {"x0": np.tile([*feed, *START], HORIZON)}

    def step(state: Iterable[float]) -> np.ndarray:
        nonlocal feed, start
        solution = solve(solver, np.array([*feed, *state]), start)
        start = {f"{key}0": np.vstack([rows[1:], rows[-1]]).ravel() for key, rows in solution.items()}
        feed = solution["x"][0, :1]
        return feed

    return close(step)


def best_batch() -> float:
    """P V at the end under one plan for the whole batch, as on an exact model."""
    present, state = np.array([0.0, *START]), START
    for feed in solve(planner(BATCH, is_batch=True), present, {"x0": np.tile(present, BATCH)})["x"][:, 0]:
        state = ADVANCE(state, feed).elements()
    return float(state[2] * state[3])


def peer_entries(folder: Path, optimum: Run, our_error: float) -> dict[str, Entry[Run]]:
    """CasADi at its fastest for feeds as near to its own converged ones as plantfit's are to IPOPT's; and for no more
    than the same result."""
    search = Search(close_with_program)
    programs = [
        economic_peers.build(folder / f"economic-{hessian}", exact_hessian=hessian == "exact").using(hessian=hessian)
        for hessian in ("exact", "constant")
    ]
    converged = next(search.accepted(programs[0].using(shift=1), lambda _: True, [CONVERGED])).result

    def has_same_result(run: Run) -> bool:
        return run.has_result_of(optimum)

    def is_as_accurate(run: Run) -> bool:
        return has_same_result(run) and run.gap(converged) <= our_error

    # The constant Hessian converges too slowly for accuracy.
    entries = {
        "same accuracy": search.fastest(with_and_without_shift(programs[:1]), is_as_accurate),
        "same result": search.fastest(with_and_without_shift(programs), has_same_result),
    }
    return {f"CasADi `sqpmethod`, {terms}": entry for terms, entry in entries.items() if entry}


def run_plantfit(folder: Path, keys: str = "") -> tuple[Times, Run]:
    study = folder / "economic.toml"
    study.write_text(STUDY + keys.replace(" ", "\n"))
    times, log = run_loop(study, "economic", folder / "economic")
    return times, Run(np.column_stack([log[name] for name in PLANT["states"]]), log["feed"])


def measure(place: Workplace) -> None:
    with one_core():
        own, ours = run_plantfit(place.scratch)
        settings = [
            f"prediction_tolerance={prediction:g} cost_tolerance={cost:g}"
            for prediction, cost in product(PREDICTION_TOLERANCES, COST_TOLERANCES)
        ]
        loose = {"": (own, ours)} | {keys: run_plantfit(place.scratch, keys) for keys in settings}
        batch = plantfit("control", "fed-batch", "-o", place.scratch / "fed-batch").result["loops"]["batch"]
        optimum = close_with_ipopt()
        entries = peer_entries(place.scratch, optimum, ours.gap(optimum))
        times = side_by_side(entries)

    def results(run: Run) -> list[str]:
        return [f"{run.profit:.4f}", f"{run.samples[-1, PRODUCT]:.6f}", f"{run.gap(optimum):.0e}"]

    header("Contender", "Median µs", "Mean µs", "Ratio", "Profit", "P at the end", "Error", "Settings")
    row("IPOPT", "", "", "", *results(optimum)[:-1], "", "")
    row("`mpc-economic`", own.median, own.mean, "", *results(ours), "")
    for name, entry in entries.items():
        row(name, times[name].median, times[name].mean, times[name].over(own), *results(entry.result), entry.settings)
        error = entry.result.gap(optimum)
        as_good = [keys for keys, (_, run) in loose.items() if run.has_result_of(optimum) and run.gap(optimum) <= error]
        keys = min(as_good, key=lambda each: loose[each][0].median * loose[each][0].mean, default="")
        best, run = loose[keys]
        row("`mpc-economic`, with no larger error", best.median, best.mean, times[name].over(best), *results(run), keys)
    print("\nThe error is the largest difference of the feed from IPOPT's, as a share of its range.")
    print("A ratio is the peer's time over that of `mpc-economic`: at its defaults, and then with no larger error.")
    print(
        f"The loop `batch` ends with P V = {batch['profit']['end']:.5f}, and IPOPT's one plan with {best_batch():.5f}."
    )
    print(f"Its median step takes {batch['step_us']['median']:.0f} µs.")
