"""A trial is a plant, a noisy record to learn from and a noise-free one to predict. Its seed decides all of it."""

import math
from dataclasses import dataclass

import numpy as np

from bench.trials import experiments
from bench.trials.plants import Array, Noise, Plant, Process, Tanks
from bench.trials.random_plants import Random, draw_noise, draw_plants, log_uniform, pick

PLANTS = {"linear": 0.45, "integrator": 0.19, "valve": 0.16, "titration": 0.1, "tank": 0.1}
NOISES = {"white": 0.36, "coloured": 0.32, "drift": 0.32}
SIGNALS = {"bump": 0.4, "prbs": 0.3, "multi-level": 0.3}
INPUT_COUNTS = {1: 0.3, 2: 0.27, 3: 0.18, 4: 0.11, 5: 0.07, 6: 0.07}
OUTPUT_COUNTS = {1: 0.55, 2: 0.3, 3: 0.15}
TAGS = [
    *PLANTS,
    *("damped", "inverse", "long-dead-time"),
    *NOISES,
    *SIGNALS,
    *("open-loop", "feedback", "level-feedback", "spikes", "idle", "at-rest", "not-at-rest"),
    *("one-input", "many-inputs", "short", "long"),
]

SPIKE_SHARE = 0.015
WARMUP = 20  # rows of the test record whose outputs a model may read; the plant rests in them

# A name, a unit, and the ranges of the nominal value and of the size of a move.
INPUTS = [
    ("valve", "%", (40, 60), (5, 30)),
    ("feed", "m3/h", (80, 400), (5, 40)),
    ("steam", "kg/h", (1500, 6000), (100, 600)),
    ("speed", "rpm", (900, 1500), (30, 200)),
    ("dose", "l/s", (0.02, 0.05), (0.002, 0.01)),
    ("power", "kW", (20, 90), (2, 10)),
]
OUTPUTS = [
    ("temperature", "degC", (60, 350), (1, 15)),
    ("pressure", "Pa", (2e5, 9e5), (3e3, 3e4)),
    ("purity", "mol/mol", (0.6, 0.9), (0.003, 0.02)),
]
LEVEL = ("level", "cm", (100, 200), (10, 30))
ACIDITY = ("pH", "", (6.5, 7.5), (2, 3))
SAMPLE_TIMES = [(0.5, "s"), (1, "s"), (5, "s"), (10, "s"), (30, "s"), (1, "min"), (2, "min"), (0.25, "h")]


@dataclass(frozen=True)
class Signal:
    """Its physical value is offset + scale × the plant's own."""

    name: str
    unit: str
    offset: float
    scale: float


@dataclass(frozen=True)
class Output:
    signal: Signal
    plant: Plant
    noise: Noise
    measured: Array
    spikes: list[int]
    test: Array


@dataclass(frozen=True)
class Trial:
    seed: int
    tags: list[str]
    sample_time: float
    time_unit: str
    input_signals: list[Signal]
    inputs: Array
    test_inputs: Array
    outputs: list[Output]


@dataclass(frozen=True)
class Design:
    plant: str
    noise: str
    signal: str
    inputs: int
    idle: int  # the last of the inputs, which move but have no effect
    outputs: int
    rows: int
    time_scale: float  # a typical lag, in samples
    feedback: bool
    spikes: bool
    lead_in: int  # rows of the experiment before the record begins

    @property
    def curved(self) -> bool:
        return self.plant in ("valve", "titration", "tank")


def draw_design(random: Random) -> Design:
    plant, signal, inputs = pick(random, PLANTS), pick(random, SIGNALS), pick(random, INPUT_COUNTS)
    if plant in ("titration", "tank"):
        inputs = min(inputs, pick(random, {1: 0.4, 2: 0.4, 3: 0.2}))
    if signal == "prbs" and plant in ("valve", "titration"):
        signal = "multi-level"  # Two levels cannot show a valve's curve, and hide most of a titration's.
    rows = round(log_uniform(random, max(200, 100 * inputs), 3000))
    # The record must be long enough for a few responses to each input.
    time_scale = log_uniform(random, 3, min(40, max(4, rows / (20 * inputs))))
    return Design(
        plant=plant,
        noise=pick(random, NOISES),
        signal=signal,
        inputs=inputs,
        idle=int(random.integers(1, inputs // 2 + 1)) if inputs > 1 and random.random() < 0.35 else 0,
        outputs=pick(random, OUTPUT_COUNTS),
        rows=rows,
        time_scale=time_scale,
        feedback=random.random() < {"linear": 0.3, "valve": 0.2, "integrator": 0.55}.get(plant, 0),
        spikes=random.random() < 0.2,
        lead_in=round(10 * time_scale) if random.random() < 0.4 else 0,
    )


def draw_inputs(random: Random, design: Design) -> Array:
    """The whole experiment, which begins at rest. Under feedback, the first column is the set point's pattern."""
    rows, scale = design.rows, design.time_scale
    if design.signal == "bump":
        levels = experiments.STAIRS if design.curved else experiments.BUMPS
        moves = experiments.bumps(random, rows, design.inputs, levels, scale * random.uniform(4, 8))
    else:
        draw = experiments.binary if design.signal == "prbs" else experiments.multi_level
        holds = scale * random.uniform(1, 3, design.inputs)
        holds[0] *= 2 if design.feedback else 1
        moves = np.column_stack([draw(random, rows, min(hold, rows / 10)) for hold in holds])
        if not design.lead_in:
            moves[: random.integers(3, 12)] = 0
    earlier = np.column_stack([experiments.multi_level(random, design.lead_in, scale) for _ in range(design.inputs)])
    result = np.vstack([earlier, moves])
    result[0] = 0
    return result


def run_experiment(random: Random, design: Design, plants: list[Plant]) -> tuple[Array, list[Noise], list[Array]]:
    """Gives the record's inputs, and each output's noise model and measurements."""
    planned = draw_inputs(random, design)
    controlled, caution = plants[0], random.uniform(1, 3)

    def controlled_inputs(noise: Array) -> Array:
        if not (design.feedback and isinstance(controlled, Process)):
            return planned
        # The other inputs move little enough for the controller to make up for them.
        loads = sum(abs(pair.gain) for pair in controlled.pairs[1:])
        share = min(1, 0.35 * abs(controlled.pairs[0].gain) / loads) if loads else 1
        setpoints = planned[:, 0] * experiments.setpoint_reach(controlled.pairs[0], caution)
        return experiments.close_loop(controlled, share * planned, setpoints, noise, caution)

    quiet = controlled_inputs(0)
    models, noises = [], []
    for plant in plants:
        model, size = draw_noise(random, design.noise, design.rows)
        spread = np.std(plant.simulate(quiet)[design.lead_in :])
        models.append(model)
        noises.append(model.colour(size * spread * random.standard_normal(len(planned))))
    inputs = controlled_inputs(noises[0])
    measured = [(plant.simulate(inputs) + noise)[design.lead_in :] for plant, noise in zip(plants, noises, strict=True)]
    return inputs[design.lead_in :], models, measured


def draw_test_inputs(random: Random, design: Design, plant: Plant, inputs: Array) -> Array:
    """Steps of all inputs at once, within the range of the record."""
    # An integrator sums every error, so its test is short.
    rows = round(design.time_scale * (12 if plant.integrating else 40))
    low, high = np.minimum(np.quantile(inputs, 0.01, axis=0), 0), np.maximum(np.quantile(inputs, 0.99, axis=0), 0)
    hold = design.time_scale * (1.5 if plant.integrating else 3)
    pattern = np.column_stack([experiments.multi_level(random, rows, hold) for _ in range(design.inputs)])
    result = np.vstack([np.zeros((WARMUP, design.inputs)), pattern * np.where(pattern > 0, high, -low)])
    if design.plant in ("titration", "tank"):
        # Inputs that move together could take the output to a part of its curve that the record does not show.
        seen = plant.simulate(inputs)
        for _ in range(10):
            reached = plant.simulate(result)
            if seen.min() <= reached.min() and reached.max() <= seen.max():
                break
            result *= 0.9
    return result


def add_spikes(random: Random, measured: Array) -> list[int]:
    """They are in the log alone, where no controller sees them. They range from gross to hard to see."""
    rows = sorted(random.choice(len(measured), round(SPIKE_SHARE * len(measured)), replace=False).tolist())
    spread = np.std(measured)
    for row in rows:
        measured[row] += random.choice([-1, 1]) * spread * log_uniform(random, 0.7, 7)
    return rows


def draw_signal(random: Random, kind: tuple[str, str, tuple[float, float], tuple[float, float]]) -> Signal:
    name, unit, offsets, scales = kind
    return Signal(name, unit, float(f"{random.uniform(*offsets):.3g}"), float(f"{log_uniform(random, *scales):.2g}"))


def tags_of(design: Design, plants: list[Plant]) -> list[str]:
    pairs = [pair for plant in plants if not isinstance(plant, Tanks) for pair in plant.pairs]
    holds = {
        "long-dead-time": any(pair.dead_time > max(pair.lag, 5) for pair in pairs),
        "open-loop": not design.feedback,
        "feedback": design.feedback,
        "level-feedback": design.feedback and design.plant == "integrator",
        "spikes": design.spikes,
        "idle": design.idle > 0,
        "at-rest": design.lead_in == 0,
        "not-at-rest": design.lead_in > 0,
        "one-input": design.inputs == 1,
        "many-inputs": design.inputs >= 4,
        "short": design.rows < 400,
        "long": design.rows > 1500,
    }
    named = {design.plant, design.noise, design.signal, *(pair.shape for pair in pairs if not pair.integrating)}
    return [tag for tag in TAGS if holds.get(tag, tag in named)]


def draw_trial(seed: int) -> Trial:
    random = np.random.default_rng(seed)
    design = draw_design(random)
    plants = draw_plants(random, design.plant, design.inputs - design.idle, design.outputs, design.time_scale)
    inputs, noises, measured = run_experiment(random, design, plants)
    test_inputs = draw_test_inputs(random, design, plants[0], inputs)

    # Neither the name of an input nor its place in the file tells whether it is idle.
    input_signals = [draw_signal(random, INPUTS[index]) for index in random.permutation(len(INPUTS))[: design.inputs]]
    kinds = [OUTPUTS[index] for index in random.permutation(len(OUTPUTS))]
    kinds[0] = {"integrator": LEVEL, "tank": LEVEL, "titration": ACIDITY}.get(design.plant, kinds[0])
    outputs = []
    for kind, plant, noise, values in zip(kinds, plants, noises, measured, strict=False):
        spikes = add_spikes(random, values) if design.spikes else []
        outputs.append(Output(draw_signal(random, kind), plant, noise, values, spikes, plant.simulate(test_inputs)))
    sample_time, time_unit = SAMPLE_TIMES[random.integers(len(SAMPLE_TIMES))]
    return Trial(seed, tags_of(design, plants), sample_time, time_unit, input_signals, inputs, test_inputs, outputs)


def true_gain(trial: Trial, output: Output, index: int, operating_point: dict[str, float]) -> tuple[float, bool]:
    """In physical units, and whether it is an integrator's slope. An input that is not named is at its mean."""
    point = trial.inputs.mean(axis=0)
    for place, signal in enumerate(trial.input_signals):
        if math.isfinite(operating_point.get(signal.name, math.nan)):
            point[place] = min(max((operating_point[signal.name] - signal.offset) / signal.scale, -1), 1)
    gain, integrating = output.plant.local_gain(index, point)
    gain *= output.signal.scale / trial.input_signals[index].scale
    return (gain / trial.sample_time if integrating else gain), integrating
