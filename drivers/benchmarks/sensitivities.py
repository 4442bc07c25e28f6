"""What ten sensitivities add to a run with an accuracy, as whole processes on one rank."""

from functools import partial

from drivers.benchmarks.running import Tables, medians, run
from drivers.pages import markdown

CELLS = {
    "parameters": {"A": 42, "B": 42, "a": 12, "b": 19, "iris": 35, "equator": 103.353, "half": 57.7}
    | {"pipe": 39, "first": 55.716, "last": 56.815},
    "geometry": {
        "unit": "mm",
        "shape": "elliptical_cavity",
        "cells": 9,
        "equator_axes": ["A", "B"],
        "iris_axes": ["a", "b"],
        "iris_radius": "iris",
        "equator_radius": "equator",
        "half_length": "half",
        "ends": [
            {"iris_axes": [9, 12.8], "iris_radius": "pipe", "half_length": end, "pipe_length": 115.4}
            for end in ("first", "last")
        ],
    },
    "problem": {"kind": "eigen", "form": 1, "modes": 9, "azimuthal": 0, "accuracy": 1e-6},
    "boundary": {"magnetic": ["wmin", "wmax"]},
}
COMBLINE = {
    "parameters": {"width": 30, "depth": 30, "height": 40, "across": 15, "along": 15}
    | {"post": 4, "length": 28, "screw": 2, "reach": 8, "filling": 1},
    "geometry": {
        "unit": "mm",
        "solids": [
            {"shape": "box", "size": ["width", "depth", "height"]},
            {
                "shape": "cylinder",
                "radius": "post",
                "height": "length",
                "origin": ["across", "along", 0],
                "metal": True,
            },
            {
                "shape": "cylinder",
                "radius": "screw",
                "height": "reach",
                "origin": ["across", "along", "height - reach"],
                "metal": True,
            },
        ],
    },
    "problem": {"kind": "eigen", "form": 1, "modes": 2, "permittivity": "filling", "accuracy": 1e-4},
}
CASES: dict[str, Tables] = {"Nine TESLA cells on their section, to 1e-6": CELLS, "A combline, to 1e-4": COMBLINE}


def measure(repeats: int) -> str:
    rows = []
    for name, tables in CASES.items():
        asking = tables | {"problem": tables["problem"] | {"sensitivities": True}}
        plain, full = medians(repeats, partial(run, tables, 1), partial(run, asking, 1))
        found = sum(None not in slopes for slopes in full["sensitivities"].values())
        rows.append([name, found, f"{plain['wall']:.2f}", f"{full['wall']:.2f}", f"{full['wall'] / plain['wall']:.2f}"])
    return markdown(["Case", "Sensitivities", "Without, s", "With, s", "Ratio"], rows)
