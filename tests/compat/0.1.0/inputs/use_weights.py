"""The released manual's reader of exported weights. It prints the outputs of each file that is named, as JSON."""

# mypy: allow-untyped-defs

import json
import sys

import h5py
import numpy as np
from numpy.polynomial.chebyshev import chebvander


def sigmoid(z):
    return 1 / (1 + np.exp(-z))


def apply(layer, z):
    match layer.attrs["kind"]:
        case "dense":
            return layer["weights"][:] @ z + layer["bias"][:]
        case "lstm":
            i, f, g, o, c = np.split(z, 5)
            c = sigmoid(f) * c + sigmoid(i) * np.tanh(g)
            return np.append(sigmoid(o) * np.tanh(c), c)
        case "gru":
            r, u, n, r_h, u_h, n_h, h = np.split(z, 7)
            n = np.tanh(n + sigmoid(r + r_h) * n_h)
            return n + sigmoid(u + u_h) * (h - n)
        case "polynomial":
            degrees = layer["degrees"][:].astype(int)
            table = chebvander((z - layer["centre"][:]) / layer["radius"][:], degrees.max())
            return layer["coefficients"][:] @ table[np.arange(len(z)), degrees].prod(axis=1) + layer["bias"][:]
        case "constant":
            return layer["values"][:]
        case kind:
            return {"tanh": np.tanh, "sigmoid": sigmoid, "softplus": lambda z: np.logaddexp(0, z)}[kind](z)


def evaluate(group, values):
    values = np.array(values)
    for number in range(1, int(group.attrs["layers"]) + 1):
        layer = group[f"layer{number}"]
        values = np.append(values, apply(layer, values[layer["sources"][:].astype(int)]))
    return values[group["results"][:].astype(int)]


def simulate(path, inputs):
    with h5py.File(path) as file:
        state, outputs = file["initial_state"][:], []
        for row in inputs:
            outputs.append(evaluate(file["output"], np.append(state, row)))
            if "transition" in file:
                state = evaluate(file["transition"], np.append(state, row))
    return np.array(outputs)


STEPS = [[0.9, 0.25], [0.7, 0.25], [0.5, 0.1], [0.3, 0.1]]
print(json.dumps({path: simulate(path, STEPS).tolist() for path in sys.argv[1:]}))
