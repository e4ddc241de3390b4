"""A step of MPC-NO and of MPC-NPLT against acados and CasADi, on the same model, limits, weights and set points."""

from collections.abc import Iterable

from bench.control.closed_loop import Run
from bench.control.contest import Contest
from bench.control.ours import LOOSE
from bench.control.rows import ROWS
from bench.measure import Workplace, header, one_core, row
from bench.replay.program import Times
from bench.replay.search import side_by_side

LEGEND = """Ratios are the peer's time over that of its counterpart: `mpc-no`, the same at the same cost,
or for RTI `mpc-nplt`. They are of the medians / of the means.
The error is the largest difference of an input from IPOPT's, as a share of its range.
‡ marks a cost that is over 0.1 % from IPOPT's."""


def report(contest: Contest) -> None:
    exports = {law: contest.exported(law) for law in contest.studies}
    peers = list(contest.peer_entries())
    times = side_by_side(exports | {name: entry for name, _, entry in peers if entry})

    def line(name: str, own: Times, run: Run, ratios: Iterable[str] = ("", ""), settings: str = "") -> None:
        cost = f"{run.cost:.6g}" + ("" if contest.has_same_cost(run) else " ‡")
        row(name, own.median, own.mean, *ratios, cost, f"{contest.loop.gap(run, contest.optimum):.0e}", settings)

    steps = f"; the peers' steps a sample: {contest.substeps}; the exports' --tolerance: {contest.step_tolerance}"
    print(f"{contest.row.name}{steps if contest.substeps else ''}\n")
    header("Contender", "Median µs", "Mean µs", "Over the workbench", "Over the export", "Cost", "Error", "Settings")
    row("IPOPT", "", "", "", "", f"{contest.optimum.cost:.6g}", "", "")
    for law in contest.studies:
        name, settings = (
            ("`mpc-no`, same cost", f"cost_tolerance={contest.cost_tolerance:g}") if law == LOOSE else (f"`{law}`", "")
        )
        line(name, *contest.workbench[law], settings=settings)
        line(f"{name}, exported", times[law], exports[law].result, settings=settings)
    for name, law, entry in peers:
        if entry:
            ratios = [times[name].over(ours) for ours in (contest.workbench[law][0], times[law])]
            line(name, times[name], entry.result, ratios, entry.settings)
        else:
            row(name, "", "", "", "", "", "", "none qualifies")
    print()


def measure(place: Workplace, names: Iterable[str] = ROWS) -> None:
    for each in (ROWS[name] for name in names):
        model_file = place.study(each.plant) / "models" / f"{each.network}.json" if each.network else None
        with one_core():
            report(Contest(place.scratch / each.name, each, model_file))
    print(LEGEND)
