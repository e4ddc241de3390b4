"""Reads the files that plantfit writes as a user's script would, without any of plantfit's own code."""

import csv
import json
import zipfile
from xml.etree import ElementTree

import h5py
import numpy as np
import onnx


def read_json(path):
    return json.loads(path.read_text())


def read_json_lines(path):
    return {f"line {number}": json.loads(line) for number, line in enumerate(path.read_text().splitlines(), 1)}


def json_or_text(text):
    try:
        return json.loads(text)
    except ValueError:
        return text or None


def read_csv(path):
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    return {name: [json_or_text(row[column]) for row in rows] for column, name in enumerate(header)}


def read_hdf5(path):
    def read(node):
        attributes = {f"@{name}": np.asarray(value).tolist() for name, value in node.attrs.items()}
        if isinstance(node, h5py.Dataset):
            return attributes | {"values": node[()].tolist()}
        return attributes | {name: read(child) for name, child in node.items()}

    with h5py.File(path) as file:
        return read(file)


def read_onnx(path):
    def tensor(value):
        kind = value.type.tensor_type
        return {
            "type": onnx.TensorProto.DataType.Name(kind.elem_type),
            "shape": [size.dim_value or "any" for size in kind.shape.dim],
        }

    model = onnx.load(str(path))
    return {
        "name": model.graph.name,
        # A list, since a caller has to supply every input, and so a new one would break it.
        "inputs": [{"name": value.name} | tensor(value) for value in model.graph.input],
        "outputs": {value.name: tensor(value) for value in model.graph.output},
        "metadata": {entry.key: json_or_text(entry.value) for entry in model.metadata_props},
    }


def read_fmu(path):
    def variable(node):
        real = node.find("Real").attrib
        return {"causality": node.get("causality")} | {key: json_or_text(text) for key, text in real.items()}

    with zipfile.ZipFile(path) as archive:
        root = ElementTree.fromstring(archive.read("modelDescription.xml"))
        identifier = root.find("CoSimulation").get("modelIdentifier")
        return {
            "fmiVersion": root.get("fmiVersion"),
            "CoSimulation": root.find("CoSimulation").attrib,
            "has_source": f"sources/{identifier}.c" in archive.namelist(),
            "has_binary": f"binaries/linux64/{identifier}.so" in archive.namelist(),
            "steps": [float(node.get("stepSize")) for node in root.iter("DefaultExperiment")],
            "variables": {node.get("name"): variable(node) for node in root.iter("ScalarVariable")},
        }


READERS = {
    ".json": read_json,
    ".jsonl": read_json_lines,
    ".csv": read_csv,
    ".h5": read_hdf5,
    ".onnx": read_onnx,
    ".fmu": read_fmu,
}
