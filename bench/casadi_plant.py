"""A built-in plant's equations in CasADi."""

import tomllib
from typing import Any

import casadi

from bench.measure import ROOT


def plant_text(name: str) -> str:
    return (ROOT / "examples" / f"{name}.toml").read_text()


def read_plant(name: str) -> dict[str, Any]:
    return tomllib.loads(plant_text(name))


def one_sample(plant: dict[str, Any], tolerance: float) -> casadi.Function:
    """The next state, from the state and the inputs followed by the disturbances: one call of CVODES."""
    states = {name: casadi.SX.sym(name) for name in plant["states"]}
    inputs = {name: casadi.SX.sym(name) for name in plant["inputs"] | plant["disturbances"]}
    names = {"exp": casadi.exp} | plant["parameters"] | states | inputs

    def value(text: str) -> casadi.SX:
        return eval("(" + text.replace("^", "**") + ")", names)

    for name, text in plant.get("let", {}).items():
        names[name] = value(text)
    problem = {
        "x": casadi.vertcat(*states.values()),
        "p": casadi.vertcat(*inputs.values()),
        "ode": casadi.vertcat(*(value(state["rate"]) for state in plant["states"].values())),
    }
    options = {"reltol": tolerance, "abstol": tolerance}
    integrator = casadi.integrator("step", "cvodes", problem, 0, plant["sample_time"], options)
    x, u = casadi.MX.sym("x", len(states)), casadi.MX.sym("u", len(inputs))
    return casadi.Function("sample", [x, u], [integrator(x0=x, p=u)["xf"]])
