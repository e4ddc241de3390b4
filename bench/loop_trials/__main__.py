"""Closes a loop with no tuning on random plants whose gains are 15 % off the model's, with noise, a step of the set
points and then an unmeasured load. A loop has settled if its true outputs end both parts within 3 % of the step and
without a cycle, and overshoot by under 35 %. A false alarm is a loop that settled with a verdict other than good. The
ratio is its integral of absolute error (IAE) over that of the best tuning on a grid that settles with the same margins.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from bench.loop_trials.random_plants import KINDS
from bench.loop_trials.scoring import Settings, run_trial
from bench.loop_trials.tables import print_errors, print_kinds, print_trial, print_trial_header
from bench.loop_trials.trial import draw_trial
from bench.measure import PROGRAM, flags
from bench.trials.__main__ import seeds


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="./dev trials loops", description=__doc__)
    add = parser.add_argument
    seeds_help = "default: 1001:1200, which is for reporting; develop on 1:1000"
    add("--seeds", type=seeds, default="1001:1200", metavar="FIRST:LAST", help=seeds_help)
    kind_help = "only plants of this kind; it may be repeated: " + ", ".join(KINDS)
    add("--kind", action="append", default=[], choices=KINDS, metavar="KIND", help=kind_help)
    add("--controller", metavar="NAME", help="such as pid, mpc-npl or dmc; default: plantfit's own choice")
    add("--grid", action="store_true", help="also run a grid of tunings around the derived one, and print the ratio")
    add("--from-logs", action="store_true", help="get the loop from a noisy plant test, by `identify` and `tune`")
    add("--program", type=Path, default=PROGRAM, metavar="PATH", help="default: build/plantfit")
    add("--list", action="store_true", help="also print a line for each trial")
    add("--keep", type=Path, metavar="FOLDER", help="save the plant, the model, the study and its logs in FOLDER/SEED")
    add("--jobs", type=int, metavar="N", help="N single-threaded runs side by side; default: one run on all cores")
    return parser


def main() -> None:
    parser = make_parser()
    arguments = parser.parse_args()
    if arguments.jobs is not None and arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    if arguments.from_logs and (arguments.grid or arguments.controller):
        parser.error("--from-logs runs the loop that `tune` recommends, so it takes neither --grid nor --controller")
    if not arguments.program.is_file():
        parser.error(f"there is no program {arguments.program}")
    trials = [trial for trial in map(draw_trial, arguments.seeds) if trial.kind in (arguments.kind or KINDS)]
    if not trials:
        parser.error("these seeds hold no such trial")

    settings = Settings(
        program=arguments.program.resolve(),
        flags=flags(threads=1) if arguments.jobs else [],
        controller=arguments.controller,
        grid=arguments.grid,
        from_logs=arguments.from_logs,
        keep=arguments.keep,
    )
    outcomes = []
    if arguments.list:
        print_trial_header(settings.grid)
    with ProcessPoolExecutor(arguments.jobs or 1) as pool:
        for outcome in pool.map(partial(run_trial, settings), trials):
            outcomes.append(outcome)
            if arguments.list:
                print_trial(outcome, settings.grid)
    if arguments.list:
        print()
    print_kinds(outcomes, settings.grid)
    print_errors(outcomes)


if __name__ == "__main__":
    main()
