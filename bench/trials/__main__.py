"""Runs `plantfit identify` on random plant tests with known truth, and compares it with an oracle that knows the
structure and fits only the numbers. The error is that of a free run on a fresh noise-free record. The ratio is the
geometric mean of plantfit's error over the oracle's, with 0.5 % of the output's standard deviation added to both.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from bench.measure import PROGRAM
from bench.trials.scoring import Settings, run_trial
from bench.trials.tables import print_kinds, print_trial, print_trial_header
from bench.trials.trial import TAGS, draw_trial


def seeds(text: str) -> range:
    first, _, last = text.partition(":")
    return range(int(first), int(last or first) + 1)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="./dev trials",
        description=__doc__,
        epilog="Words after -- replace `identify`, as in `-- train --family linear`. Flags alone are added to it.",
    )
    add = parser.add_argument
    seeds_help = "default: 1001:1300, which is for reporting; develop on 1:1000"
    add("--seeds", type=seeds, default="1001:1300", metavar="FIRST:LAST", help=seeds_help)
    kind_help = "only trials with this tag, and with all if it is repeated: " + ", ".join(TAGS)
    add("--kind", action="append", default=[], choices=TAGS, metavar="TAG", help=kind_help)
    add("--program", type=Path, default=PROGRAM, metavar="PATH", help="default: build/plantfit")
    add("--list", action="store_true", help="also print a line for each trial")
    add("--keep", type=Path, metavar="FOLDER", help="save the records, the truth and the model in FOLDER/SEED")
    add("--jobs", type=int, metavar="N", help="N single-threaded runs side by side; default: one run on all cores")
    return parser


def main() -> None:
    words, parser = sys.argv[1:], make_parser()
    split = words.index("--") if "--" in words else len(words)
    arguments, command = parser.parse_args(words[:split]), words[split + 1 :]
    if not command or command[0].startswith("-"):
        command.insert(0, "identify")
    if arguments.jobs is not None and arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    if arguments.jobs and "--threads" not in command:
        command += ["--threads", "1"]
    if not arguments.program.is_file():
        parser.error(f"there is no program {arguments.program}")
    trials = [trial for trial in map(draw_trial, arguments.seeds) if set(arguments.kind) <= set(trial.tags)]
    if not trials:
        parser.error("these seeds hold no such trial")

    run, outcomes = partial(run_trial, Settings(arguments.program.resolve(), command, arguments.keep)), []
    if arguments.list:
        print_trial_header()
    with ProcessPoolExecutor(arguments.jobs or 1) as pool:
        for outcome in pool.map(run, trials):
            outcomes.append(outcome)
            if arguments.list:
                print_trial(outcome)
    if arguments.list:
        print()
    print_kinds(outcomes)


if __name__ == "__main__":
    main()
