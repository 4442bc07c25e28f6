"""The nine-cell TESLA cavity on its section, against cavsim2d."""

import json
from functools import partial
from typing import Any

import numpy as np

from drivers.benchmarks.running import ROOT, Tables, medians, peer_python, run, timed
from drivers.pages import markdown

ACCURACY = 1e-6
PIPE = {"iris_radius": 39, "pipe_length": 115.4}
GEOMETRY = {
    "shape": "elliptical_cavity",
    "unit": "mm",
    "cells": 9,
    "equator_axes": [42, 42],
    "iris_axes": [12, 19],
    "iris_radius": 35,
    "equator_radius": 103.353,
    "half_length": 57.7,
    "ends": [
        {"equator_axes": [40.34, 40.34], "iris_axes": [10, 13.5], "half_length": 55.716} | PIPE,
        {"iris_axes": [9, 12.8], "half_length": 56.815} | PIPE,
    ],
}

# In MHz, by NGSolve on the section.
PASSBAND = "1276.660385 1278.723353 1281.898628 1285.818349 1290.020242 1293.998303 1297.263074 1299.405333 1300.177138"
DIPOLES = """
    1620.700510 1628.314136 1641.143705 1658.951711 1681.086758 1706.527839 1733.937839 1761.728644 1789.028159
    1799.359169 1837.290666 1852.775367 1865.044160 1874.025418 1880.256431 1884.338435 1886.797610 1888.060460
"""
# The azimuthal order, the peer's name for it, the frequencies, and a mesh that was picked by hand.
PROBLEMS: dict[str, tuple[int, str, str, Tables]] = {
    "passband, 9 modes": (0, "monopole", PASSBAND, {"degree": 4, "elements": [4, 1]}),
    "18 dipole modes": (1, "dipole", DIPOLES, {"degree": [5, 4], "elements": [6, 1]}),
}


def tesla(order: int, modes: int, mesh: Tables | None) -> Tables:
    problem = {"kind": "eigen", "form": 1, "azimuthal": order, "modes": modes}
    tables: Tables = {"geometry": GEOMETRY, "boundary": {"natural": ["wmin", "wmax"]}}
    if mesh is None:
        return tables | {"problem": problem | {"accuracy": ACCURACY}}
    return tables | {"problem": problem, "mesh": mesh, "solver": {"tolerance": 1e-4}}


def _peer(polarisation: str, modes: int) -> dict[str, Any]:
    output, _ = timed([peer_python("cavsim2d"), ROOT / "drivers" / "peers" / "cavsim2d_tesla.py", polarisation, modes])
    record = json.loads(output.splitlines()[-1])
    return record | {"wall": record["seconds"]}


def measure(repeats: int) -> str:
    rows = []
    for name, (order, polarisation, megahertz, mesh) in PROBLEMS.items():
        exact = 1e6 * np.array(megahertz.split(), dtype=float)
        ours = [partial(run, tesla(order, len(exact), given), 1) for given in (None, mesh)]
        records = medians(repeats, *ours, partial(_peer, polarisation, len(exact)))
        errors = [np.abs(np.array(record["frequencies_hz"][: len(exact)]) / exact - 1).max() for record in records]
        if max(errors[:2]) > ACCURACY:
            raise SystemExit(f"{name}: the errors {errors[:2]} miss {ACCURACY}")
        cells = [f"{record['wall']:.2f} s, error {error:.0e}" for record, error in zip(records, errors)]
        rows.append([name, *cells, *(f"{records[2]['wall'] / record['wall']:.1f}" for record in records[:2])])
    headings = ["Modes", "With `accuracy`", "With a given mesh", "cavsim2d", "Ratio, `accuracy`", "Ratio, given mesh"]
    return markdown(headings, rows)
