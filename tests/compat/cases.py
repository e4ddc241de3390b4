"""Runs the cases of one part of a release, and collects the types and values that they name."""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.compat.comparison import types_of
from tests.compat.readers import READERS

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent


def run(script, folder, build):
    """Returns the standard output of a shell script, and ends the test if the script fails."""
    variables = {
        "PATH": f"{build}{os.pathsep}{os.environ['PATH']}",
        "BUILD": str(build),
        "INCLUDE": str(ROOT / "include"),
        "FIXTURES": str(ROOT / "tests" / "fixtures"),
        "PYTHON": sys.executable,
    }
    command = ["bash", "-euo", "pipefail", "-c", script]
    done = subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"This ended with status {done.returncode}:\n{script}\n{done.stderr}")
    return done.stdout


def read(folder, patterns):
    """Yields the name and contents of each file that matches. FILE#KEY stands for one key of the file."""
    for pattern in patterns:
        files, _, key = pattern.partition("#")
        paths = sorted(folder.glob(files))
        if not paths:
            sys.exit(f"No file {files} was written.")
        for path in paths:
            contents = READERS[path.suffix](path)
            name = str(path.relative_to(folder))
            yield (f"{name}#{key}", contents.get(key)) if key else (name, contents)


def observe(build, release, part):
    """The cases share one scratch folder, and run in the order of their file."""
    found = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copytree(release / "inputs", folder, dirs_exist_ok=True)
        shutil.copytree(release / "stored", folder / "stored")
        for name, case in tomllib.loads((release / "cases" / f"{part}.toml").read_text()).items():
            if unknown := case.keys() - {"run", "types", "values"}:
                sys.exit(f"The case {name} has unknown keys: {unknown}")
            (folder / "stdout.json").write_text(run(case["run"], folder, build))
            for file, contents in read(folder, case.get("types", [])):
                found[f"{name}: types of {file}"] = types_of(contents)
            for file, contents in read(folder, case.get("values", [])):
                found[f"{name}: values of {file}"] = contents
    return found
