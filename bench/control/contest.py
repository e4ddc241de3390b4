"""One row: every contender closes the loop, and each peer gets the settings at which it is fastest."""

import json
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from bench.casadi_plant import read_plant
from bench.control import models, ours
from bench.control.closed_loop import ClosedLoop, Run
from bench.control.ipopt import Ipopt
from bench.control.peers import Peer, peers_of
from bench.control.problem import Problem
from bench.control.rows import Row
from bench.replay.program import line_of
from bench.replay.search import SAME_RESULT, TOLERANCES, Entry, Search
from bench.replay.workbench import run_loop

# With this many Runge-Kutta steps a sample, a model of equations is as good as exact.
EXACT_SUBSTEPS = 16
SAME_COST = ", same cost"


class Contest:
    def __init__(self, folder: Path, row: Row, model_file: Path | None) -> None:
        """Runs the workbench, and IPOPT for the optimum."""
        folder.mkdir(parents=True)
        self.folder, self.row, plant = folder, row, read_plant(row.plant)
        self.studies = {law: ours.write_study(folder, row, law, model_file) for law in ours.LAWS}
        logged = {law: run_loop(study, law, folder / "out") for law, study in self.studies.items()}
        if model_file:
            self.model = models.of_networks(json.loads(model_file.read_text()), plant)
        else:
            self.model = models.of_equations(plant, EXACT_SUBSTEPS)
        self.loop = ClosedLoop(row, self.model, logged["mpc-no"][1])
        self.workbench = {law: (times, self.loop.logged(log)) for law, (times, log) in logged.items()}
        self.optimum = self.loop.under(Ipopt(Problem(row, self.model)))
        for tolerance in ours.COST_TOLERANCES:
            self.cost_tolerance = tolerance
            self.studies[ours.LOOSE] = ours.write_study(folder, row, ours.LOOSE, model_file, self.cost_tolerance)
            times, log = run_loop(self.studies[ours.LOOSE], ours.LOOSE, folder / "out")
            self.workbench[ours.LOOSE] = times, self.loop.logged(log)
            if self.has_same_cost(self.workbench[ours.LOOSE][1]):
                break
        (folder / "samples.txt").write_text("".join(map(line_of, self.optimum.samples)))
        self.search = Search(self.loop.under_program)
        self.substeps = None
        self.step_tolerance: float | None = None
        if not model_file:
            runs = ((n, self.loop.under(Ipopt(Problem(row, models.of_equations(plant, n))))) for n in count(1))
            self.substeps = next(n for n, run in runs if self.has_same_cost(run))
            self.model = models.of_equations(plant, self.substeps)
            for tolerance in ours.STEP_TOLERANCES:
                self.step_tolerance = tolerance
                if self.has_same_cost(self.exported("mpc-no").result):
                    break

    def has_same_cost(self, run: Run) -> bool:
        return run.cost_error(self.optimum) <= SAME_RESULT

    def exported(self, law: str) -> Entry[Run]:
        program = ours.exported(self.studies[law], self.row, self.step_tolerance)
        return Entry(program, self.loop.under_program(program))

    def peer_entries(self) -> Iterator[tuple[str, str, Entry[Run] | None]]:
        """A name, plantfit's counterpart, and the entry if any setting qualifies."""
        for peer in peers_of(self.folder, Problem(self.row, self.model)):
            for terms, entry in self.entries_of(peer).items():
                yield peer.name + terms, ours.LOOSE if terms == SAME_COST else peer.law, entry

    def entries_of(self, peer: Peer) -> dict[str, Entry[Run] | None]:
        tightest = next(self.search.accepted(peer.programs[0], lambda _: True, TOLERANCES[::-1]), None)
        if not tightest:
            return {"": None}
        converged = tightest.result
        if peer.law == "mpc-nplt":
            # One QP a sample may miss the optimum. It then only has to keep the cost that it has with an exact QP.
            wanted = self.optimum if self.has_same_cost(converged) else converged
            return {"": self.search.fastest(peer.programs, lambda run: run.cost_error(wanted) <= SAME_RESULT)}

        # The solvers' tolerances mean different things, so they are matched by the errors that they leave.
        our_error = self.loop.gap(self.workbench[peer.law][1], self.optimum)

        def is_as_accurate(run: Run) -> bool:
            return self.has_same_cost(run) and self.loop.gap(run, converged) <= our_error

        return {
            ", same accuracy": self.search.fastest(peer.programs, is_as_accurate),
            SAME_COST: self.search.fastest(peer.programs, self.has_same_cost),
        }
