"""plantfit on a row: in the workbench, and exported as C."""

import shutil
from pathlib import Path

from bench.casadi_plant import read_plant
from bench.control.rows import Row
from bench.measure import flags, plantfit
from bench.replay.program import Program, compiled

LAWS = ("mpc-no", "mpc-nplt")
# As the peers do, `mpc-no` also runs at the loosest tolerance that keeps the closed loop's cost.
LOOSE = "mpc-no-loose"
COST_TOLERANCES = [10.0**power for power in range(-1, -9, -1)]
# Likewise the integration of an export, from the loosest that it takes.
STEP_TOLERANCES = [10.0**power for power in range(-3, -10, -1)]


def write_study(folder: Path, row: Row, name: str, model_file: Path | None, cost_tolerance: float = 0) -> Path:
    """Its one loop has the name of a law, or LOOSE. The tuning is given, so nothing is derived."""
    keys = ("horizon", "moves", "move_weight", "estimator", "bias", "samples")
    lines = [f"plant = '{row.plant}'", f"[loops.{name}]", f"controller = '{name.removesuffix('-loose')}'"]
    lines += [f"cost_tolerance = {cost_tolerance}"] if cost_tolerance else []
    lines += [f"{key} = {getattr(row, key)!r}" for key in keys]
    lines += [f"setpoints.{output} = '{text}'" for output, text in row.setpoints.items()]
    if model_file:
        shutil.copy(model_file, folder / "model.json")
        lines.append("model = 'model.json'")
    study = folder / f"{name}.toml"
    study.write_text("\n".join(lines) + "\n")
    return study


def exported(study: Path, row: Row, tolerance: float | None) -> Program:
    folder = study.with_name(f"{study.stem}-c")
    plantfit(
        "export",
        study,
        *flags(loop=study.stem, format="c", **({"tolerance": tolerance} if tolerance else {})),
        "-o",
        folder,
    )
    (folder / "main.c").unlink()
    nominal = [each["nominal"] for each in read_plant(row.plant)["disturbances"].values()]
    return compiled(folder, Path(__file__).with_name("exported.c.in"), {"DISTURBANCES": nominal})
