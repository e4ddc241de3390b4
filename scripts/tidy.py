"""Runs clang-tidy on the sources of a build, skipping those that passed before with the same preprocessed text.

usage: tidy.py BUILD_DIR [PATH...]
"""

import hashlib
import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "plantfit-tidy"
TIDY = "clang-tidy-19"


def fingerprint(entry: dict[str, str]) -> str:
    """A digest of all that the verdict depends on, the same in every checkout."""
    words = shlex.split(entry["command"])
    flags = words[: words.index("-o")]
    text = subprocess.run(
        [*flags, "-E", "-P", "-C", entry["file"]], cwd=entry["directory"], capture_output=True, check=False
    ).stdout
    parts = [TIDY.encode(), (ROOT / ".clang-tidy").read_bytes(), " ".join(flags).encode(), text]
    return hashlib.sha256(b"\0".join(parts).replace(bytes(ROOT), b"")).hexdigest()


def passes(entry: dict[str, str], build: Path) -> bool:
    stamp = CACHE / fingerprint(entry)
    if stamp.exists():
        return True
    # Compiler warnings are GCC's to give; clang has some of its own about the libraries' macros.
    command = [TIDY, "--quiet", "-p", str(build), "--extra-arg=-w", entry["file"]]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode == 0:
        stamp.touch()
    else:
        print(result.stdout or result.stderr, flush=True)
    return result.returncode == 0


def main() -> int:
    build = Path(sys.argv[1]).resolve()
    chosen = [Path(name).resolve() for name in sys.argv[2:]] or [ROOT]
    entries = {
        entry["file"]: entry
        for entry in json.loads((build / "compile_commands.json").read_text())
        if not Path(entry["file"]).is_relative_to(build)
        and any(Path(entry["file"]).is_relative_to(path) for path in chosen)
    }
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(int(os.environ.get("TIDY_JOBS", os.cpu_count() or 1))) as pool:
        failed = list(pool.map(lambda entry: passes(entry, build), entries.values())).count(False)
    print(f"clang-tidy: {len(entries)} files, {failed} with findings")
    return 1 if failed or not entries else 0


if __name__ == "__main__":
    sys.exit(main())
