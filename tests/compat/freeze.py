"""Writes the folders stored/ and frozen/ of a release, where they are absent, from a build of that release.

usage: python3 -m tests.compat.freeze BUILD_DIR RELEASE
"""

import json
import sys
from pathlib import Path

from tests.compat.cases import HERE, observe, run
from tests.compat.flags import flags_in_help


def write(path, table):
    """One line for each entry keeps the file short, and its changes readable."""
    lines = [f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in table.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(build, release):
    version = run("plantfit --version", release, build).split()[-1]
    if version != release.name:
        sys.exit(f"This is a build of {version}, so it cannot speak for {release.name}.")
    if not (release / "stored").exists():
        (release / "stored").mkdir()
        run((release / "store.sh").read_text(), release / "stored", build)
    (release / "frozen").mkdir(exist_ok=True)
    for part in ["flags", *sorted(path.stem for path in (release / "cases").glob("*.toml"))]:
        path = release / "frozen" / f"{part}.json"
        if not path.exists():
            write(path, flags_in_help(build / "plantfit") if part == "flags" else observe(build, release, part))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), HERE / sys.argv[2])
