"""Writes a trial's plant as a plant file, in its physical units."""

from collections.abc import Iterable
from dataclasses import replace

from bench.loop_trials.plants import Path, Place, Plant
from bench.loop_trials.toml_text import Table, document
from bench.loop_trials.trial import Trial
from bench.trials.plants import Array
from bench.trials.trial import Signal


def term(value: float) -> str:
    """A number with the sign that joins it to a sum."""
    return f"{'-' if value < 0 else '+'} {abs(float(value))!r}"


def weighted_sum(weights: Iterable[float], texts: Iterable[str]) -> str:
    terms = [f"{term(weight)}*{text}" for weight, text in zip(weights, texts, strict=True) if weight]
    return "(" + " ".join(terms).removeprefix("+ ") + ")"


def own_value(signal: Signal) -> str:
    return f"(({signal.name} {term(-signal.offset)})/{signal.scale!r})"


def physical_value(signal: Signal, own: str) -> str:
    return f"{signal.offset!r} {term(signal.scale)}*{own}"


def curve(plant: Plant, place: Place, value: str) -> str:
    if place != plant.curved:
        return value
    return f"({value} {term(plant.bend / 2)}*(sqrt(1 + (2*{value} - 1)^2) - sqrt(2)))"


def aged(signal: Signal, age: int) -> Signal:
    return replace(signal, name=f"{signal.name}_{age}") if age else signal


def feed(trial: Trial, path: Path, factors: Array, age: int) -> str:
    flows = [curve(trial.plant, "valve", own_value(aged(signal, age))) for signal in trial.inputs]
    return weighted_sum(factors * path.feeds, flows)


def continuous_states(trial: Trial, path: Path, states: list[Signal], factors: Array) -> Table:
    sources = [*map(own_value, states), feed(trial, path, factors, 0)]
    return {
        state.name: {"initial": state.offset, "rate": weighted_sum(row * state.scale / trial.sample_time, sources)}
        for state, row in zip(states, path.rates(), strict=True)
    }


def discrete_states(trial: Trial, path: Path, states: list[Signal], factors: Array) -> Table:
    transition, effects = path.sampled()
    sources = [*map(own_value, states), *(feed(trial, path, factors, age) for age in effects)]
    rows = [[*row, *(effect[index] for effect in effects.values())] for index, row in enumerate(transition)]
    sums = [weighted_sum(row, sources) for row in rows]
    if trial.plant.curved == "outflow":
        level = own_value(states[-1])
        excess = f"({level} - {curve(trial.plant, 'outflow', level)})"
        sums[-1] = weighted_sum([*rows[-1], 1 - transition[-1, -1]], [*sources, excess])
    return {
        state.name: {"initial": state.offset, "next": physical_value(state, own)}
        for state, own in zip(states, sums, strict=True)
    }


def past_inputs(trial: Trial) -> Table:
    """A chain of states for each input, as long as its dead times need."""
    states = {}
    for index, signal in enumerate(trial.inputs):
        oldest = max(max(path.sampled()[1]) for path in trial.plant.paths if path.feeds[index])
        for age in range(oldest):
            states[aged(signal, age + 1).name] = {"initial": signal.offset, "next": aged(signal, age).name}
    return states


def plant_file(trial: Trial, factors: Array) -> str:
    """The gain of each input is multiplied by its factor."""
    plant, outputs = trial.plant, {}
    states: Table = {}
    for path, signals in zip(plant.paths, trial.states, strict=True):
        states |= (continuous_states if plant.continuous else discrete_states)(trial, path, signals, factors)
    ends = [own_value(signals[-1]) for signals in trial.states]
    for index, output in enumerate(trial.outputs):
        if output.name not in states:
            total = weighted_sum([path.shares[index] for path in plant.paths], ends)
            outputs[output.name] = physical_value(output, curve(plant, "sensor", total))
    names = [output.name for output in trial.outputs]
    inputs = {signal.name: {"nominal": signal.offset} for signal in trial.inputs}
    return document(
        {"time_unit": trial.time_unit, "sample_time": trial.sample_time, "outputs": names},
        {"inputs": inputs, "let": outputs, "states": states | past_inputs(trial)},
    )
