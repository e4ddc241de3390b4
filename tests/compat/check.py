"""Checks a build against one part of what a release froze. README.md explains the parts.

usage: python3 -m tests.compat.check BUILD_DIR RELEASE PART
"""

import json
import sys
from pathlib import Path

from tests.compat.cases import HERE, observe
from tests.compat.comparison import losses
from tests.compat.flags import flag_losses


def main(build, release, part):
    frozen = json.loads((release / "frozen" / f"{part}.json").read_text())
    if part == "flags":
        lost = list(flag_losses(build / "plantfit", frozen))
    else:
        lost = list(losses(frozen, observe(build, release, part), part))
    print(*lost, f"{len(lost)} breaks of compatibility with {release.name}", sep="\n")
    return 1 if lost else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve(), HERE / sys.argv[2], sys.argv[3]))
