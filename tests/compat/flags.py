"""Finds out whether each command still takes its flags, without relying on the wording of any message.

A command that is given no arguments says that they are missing. It says exactly the same when it is also given flags
that it takes, and something else when it refuses one of them.
"""

import re
import subprocess

# As in "  -o [ --output ] FILE   the model file" and "  --bypass   add a linear path".
HELP_LINE = re.compile(r"^  (?:(-\w) \[ )?(--[\w-]+)(?: \])?(?: (\S+))?", re.MULTILINE)


def answer(program, *words):
    done = subprocess.run([program, *words], capture_output=True, text=True, check=False)
    return done.returncode, done.stderr


def flags_in_help(program):
    """For each command, its flags by kind. This reads the help, so it serves for freezing only."""
    overview = subprocess.check_output([program, "--help"], text=True)
    commands = {}
    for command in re.findall(r"^  (\w+)  ", overview, re.MULTILINE):
        kinds = commands[command] = {"switch": [], "value": [], "repeated": []}
        for short, long, argument in HELP_LINE.findall(subprocess.check_output([program, command, "-h"], text=True)):
            kind = "switch" if not argument else "repeated" if argument.endswith("...") else "value"
            if long != "--help":
                kinds[kind] += [long, short] if short else [long]
    return commands


def spellings(flag, kind):
    """The two ways to give a flag its value: as the next word, and attached."""
    attached = f"{flag}=1" if flag.startswith("--") else f"{flag}1"
    times = 2 if kind == "repeated" else 1
    return [flag, "1"] * times, [attached] * times


def command_losses(program, command, kinds):
    bare = answer(program, command)

    def takes(words):
        return answer(program, command, *words) == bare

    if takes(["--no-such-flag"]):
        yield f"{command} answers an unknown flag like a known one, so its flags cannot be checked this way"
    for flag in ("--help", "-h"):
        if answer(program, command, flag)[0] != 0:
            yield f"{command} {flag} fails"

    # A switch stands last, where it would be refused if it had come to need a value.
    trials = [[flag] for flag in kinds["switch"]]
    forms = {flag: spellings(flag, kind) for kind in ("value", "repeated") for flag in kinds[kind]}
    for form in (0, 1):
        trials += [words[form] for flag, words in forms.items() if not flag.startswith("--")]
        # Starting the program takes most of the time, so long flags are tried singly only when they fail together.
        long = [words[form] for flag, words in forms.items() if flag.startswith("--")]
        if not takes(sum(long, [])):
            trials += [*long, sum(long, [])]
    for words in trials:
        if not takes(words):
            yield f"{command} refuses {' '.join(words)}"


def flag_losses(program, frozen):
    for command, kinds in frozen.items():
        yield from command_losses(program, command, kinds)
