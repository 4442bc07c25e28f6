"""What it costs to ask for an accuracy, beside the best mesh picked by hand with the answer known."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from drivers.benchmarks.ngsolve import NINE_CELLS
from drivers.benchmarks.running import BALL, Tables, medians, run, wavy_cube
from drivers.pages import markdown
from drivers.spectra import ball_eigenvalues, box_eigenvalues

MAGNETIC_ENDS = {"boundary": {"natural": ["wmin", "wmax"]}}
THICK_L = {
    "patches": [{"shape": "box", "size": [1, 1, 1], "origin": [x, y, 0]} for x, y in ((-1, -1), (-1, 0), (0, 0))]
}
THICK_L_MODES = [9.63972384472, 11.3452262252, 13.4036357679, 15.1972519265, 19.5093282458]
"""Dauge's benchmark."""
GRADED = [0, 0.002, 0.008, 0.03, 0.1, 0.28, 0.6, 1]
HAND_TOLERANCE = 1e-4


class Problem(NamedTuple):
    tables: Tables
    exact: Any
    """Eigenvalues, or with a unit frequencies."""
    accuracy: float
    mesh: Tables


def _thick_l_mesh() -> Tables:
    towards_one = [1 - u for u in reversed(GRADED)]
    graded = [(1, "u", towards_one), (1, "v", towards_one), (2, "v", GRADED), (3, "u", GRADED)]
    axes = [{"patch": patch, "axis": axis, "breaks": breaks} for patch, axis, breaks in graded]
    return {"degree": 4, "elements": 3, "axes": axes}


PROBLEMS = {
    "wavy cube": Problem(
        {"geometry": wavy_cube(0.2)}, box_eigenvalues([1] * 3, 11), 1e-6, {"degree": 5, "elements": 12}
    ),
    "ball": Problem({"geometry": BALL}, ball_eigenvalues(11), 1e-7, {"degree": 6, "elements": 4}),
    "thick L": Problem({"geometry": THICK_L}, THICK_L_MODES, 1e-5, _thick_l_mesh()),
    "TESLA cell": Problem(
        {"geometry": NINE_CELLS | {"cells": 1}} | MAGNETIC_ENDS,
        [1300202542.0],
        1e-6,
        {"degree": [4, 2, 4], "elements": [4, 1, 2], "polar": True},
    ),
}


def cases(problem: Problem) -> tuple[Tables, Tables]:
    """With the accuracy, and by hand. That one has the loosest tolerance and the fewest Gauss points that serve."""
    modes = {"kind": "eigen", "form": 1, "modes": len(problem.exact)}
    by_hand = {"mesh": problem.mesh | {"quadrature": "reduced"}, "solver": {"tolerance": HAND_TOLERANCE}}
    asked = problem.tables | {"problem": modes | {"accuracy": problem.accuracy}}
    return asked, problem.tables | {"problem": modes} | by_hand


def _cell(record: dict[str, Any], error: float, accuracy: float) -> str:
    if error > accuracy:
        raise SystemExit(f"a run with {record['unknowns']:,} unknowns has the error {error:.1e}, above {accuracy:g}")
    return f"{record['wall']:.2f} s, {record['unknowns']:,} unknowns, error {error:.0e}"


def measure(repeats: int) -> str:
    rows = []
    for name, problem in PROBLEMS.items():
        records = medians(repeats, *(partial(run, tables, 1) for tables in cases(problem)))
        values = np.array([record.get("frequencies_hz", record["eigenvalues"]) for record in records])
        errors = np.abs(values / problem.exact - 1).max(axis=1)
        cells = [_cell(record, error, problem.accuracy) for record, error in zip(records, errors)]
        rows.append([f"{name}, to {problem.accuracy:g}", *cells, f"{records[0]['wall'] / records[1]['wall']:.1f}"])
    return markdown(["Problem", "With `accuracy`", "By hand", "Ratio"], rows)
